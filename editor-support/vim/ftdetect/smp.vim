autocmd BufNewFile,BufRead *.smp setfiletype smp
