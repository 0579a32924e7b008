-- Connects Neovim (0.7 or later) to the language server: require("smplang").setup()

local M = {}

local function refresh_lenses()
  if vim.bo.filetype == "smp" then
    vim.lsp.codelens.refresh({ bufnr = 0 })
  end
end

local function start(options)
  local capabilities = vim.lsp.protocol.make_client_capabilities()
  capabilities.workspace.codeLens = { refreshSupport = true }
  return vim.lsp.start_client({
    name = "smplang",
    cmd = options.cmd or { "smplang", "lsp" },
    root_dir = vim.fn.getcwd(),
    capabilities = capabilities,
    handlers = {
      ["workspace/codeLens/refresh"] = function()
        refresh_lenses()
        return vim.NIL
      end,
    },
    on_attach = function(client, buffer)
      vim.bo[buffer].omnifunc = "v:lua.vim.lsp.omnifunc"
      vim.bo[buffer].tagfunc = "v:lua.vim.lsp.tagfunc"
      vim.keymap.set("n", "K", vim.lsp.buf.hover, { buffer = buffer })
      vim.api.nvim_buf_create_user_command(buffer, "SmpRun", function()
        vim.lsp.codelens.run()
      end, {})
      vim.api.nvim_create_autocmd({ "BufEnter", "InsertLeave", "TextChanged" }, {
        group = "smplang",
        buffer = buffer,
        callback = refresh_lenses,
      })
      vim.schedule(refresh_lenses)
      if options.on_attach then
        options.on_attach(client, buffer)
      end
    end,
  })
end

--- `options.cmd` replaces { "smplang", "lsp" }, and `options.on_attach` runs for each buffer.
function M.setup(options)
  local group = vim.api.nvim_create_augroup("smplang", {})
  local client
  vim.api.nvim_create_autocmd("FileType", {
    group = group,
    pattern = "smp",
    callback = function(event)
      if not (client and vim.lsp.get_client_by_id(client)) then
        client = start(options or {})
      end
      if client then
        vim.lsp.buf_attach_client(event.buf, client)
      end
    end,
  })
end

return M
