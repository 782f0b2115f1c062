import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { ROOT } from './project';

const SOURCE = path.join(ROOT, 'src');

/** The fixed pieces of a message, in order. A piece that a variable holds is not known. */
function piecesOf(node) {
  if (ts.isStringLiteralLike(node) || ts.isTemplateLiteralToken(node)) return [node.text];
  if (ts.isTemplateExpression(node)) {
    return [node.head, ...node.templateSpans.map(({ literal }) => literal)].flatMap(piecesOf);
  }
  return ts.isBinaryExpression(node) ? [node.left, node.right].flatMap(piecesOf) : [];
}

/** For each `new LanesError` in the source, the first three words in a row that are always the same. */
export function startsOfErrors() {
  const starts = [];
  function visit(node) {
    if (ts.isNewExpression(node) && node.expression.text === 'LanesError') {
      const found = piecesOf(node.arguments[0]).map((text) => /[a-z]+ [a-z]+ [a-z]+/i.exec(text));
      starts.push(found.find(Boolean)?.[0]);
    }
    ts.forEachChild(node, visit);
  }
  for (const name of fs.readdirSync(SOURCE, { recursive: true })) {
    if (!name.endsWith('.ts')) continue;
    const text = fs.readFileSync(path.join(SOURCE, name), 'utf8');
    visit(ts.createSourceFile(name, text, ts.ScriptTarget.Latest));
  }
  return starts.filter(Boolean);
}
