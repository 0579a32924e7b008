// Prints, as JSON, the innermost scope that VS Code's tokeniser gives each character of each file named.

const fs = require("node:fs");
const path = require("node:path");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

function scopesOf(text, grammar) {
  let stack = textmate.INITIAL;
  return text.split("\n").map((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, stack);
    stack = ruleStack;
    return tokens.flatMap((token) => Array.from(line.slice(token.startIndex, token.endIndex), () => token.scopes.at(-1)));
  });
}

async function main(files) {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const grammarFile = path.join(__dirname, "syntaxes", "smp.tmLanguage.json");
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(fs.readFileSync(grammarFile, "utf8"), grammarFile),
  });
  const grammar = await registry.loadGrammar("source.smp");
  console.log(JSON.stringify(files.map((file) => scopesOf(fs.readFileSync(file, "utf8"), grammar))));
}

main(process.argv.slice(2));
