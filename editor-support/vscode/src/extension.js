// Starts `smplang lsp`, which does all the work.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start(fileEvents) {
  const command = vscode.workspace.getConfiguration("smplang").get("path");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "smp" }));
  client = new LanguageClient("smplang", { command, args: ["lsp"] }, { documentSelector, synchronize: { fileEvents } });
  try {
    await client.start();
  } catch {
    const message = `Could not start "${command} lsp". Install smplang, or set smplang.path to where it is.`;
    vscode.window.showErrorMessage(message, "Open Settings").then((choice) => {
      if (choice) vscode.commands.executeCommand("workbench.action.openSettings", "smplang.path");
    });
  }
}

async function deactivate() {
  if (client?.isRunning()) await client.dispose();
}

async function activate(context) {
  // A script is checked again when a file that it may import or load changes.
  const files = vscode.workspace.createFileSystemWatcher("**/*.{smp,drn,tra,lab,sta,gz}");
  const restart = () => deactivate().then(() => start(files));
  context.subscriptions.push(
    files,
    vscode.commands.registerCommand("smplang.restart", restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("smplang.path") && restart()),
  );
  await start(files);
}

module.exports = { activate, deactivate };
