if exists('b:did_indent')
  finish
endif
let b:did_indent = 1

setlocal indentexpr=SmpIndent() indentkeys=0},0),0],!^F,o,O

let b:undo_indent = 'setlocal indentexpr< indentkeys<'

function! SmpIndent() abort
  let previous = prevnonblank(v:lnum - 1)
  let opens = getline(previous) =~# '[{([]\s*\%(//.*\|#.*\)\=$'
  let closes = getline(v:lnum) =~# '^\s*[])}]'
  return max([0, indent(previous) + (opens - closes) * shiftwidth()])
endfunction
