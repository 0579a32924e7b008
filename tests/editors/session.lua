-- What a user does in Neovim with the script of test_setups.py. What they would see goes to seen.json.

local function until_true(condition)
  assert(vim.wait(30000, condition, 20), "the server did not answer")
end

local function lens_title()
  local lens = vim.lsp.codelens.get(0)[1]
  return lens and lens.command.title or ""
end

local seen = {}

until_true(function() return #vim.diagnostic.get(0) > 0 end)
local found = vim.diagnostic.get(0)[1]
seen.underlined = vim.fn.getline(found.lnum + 1):sub(found.col + 1, found.end_col)

vim.cmd("2substitute/missing/W/")
until_true(function() return #vim.diagnostic.get(0) == 0 end)
seen.errors_once_mended = #vim.diagnostic.get(0)

vim.api.nvim_win_set_cursor(0, { 3, 6 })
vim.lsp.buf.definition()
until_true(function() return vim.fn.line(".") ~= 3 end)
seen.definition = vim.api.nvim_win_get_cursor(0)

until_true(function() return lens_title():find("Run") ~= nil end)
vim.api.nvim_win_set_cursor(0, { 3, 0 })
vim.cmd("SmpRun")
until_true(function() return lens_title():find("holds") ~= nil end)
seen.lens = lens_title()

vim.fn.writefile({ vim.json.encode(seen) }, "seen.json")
