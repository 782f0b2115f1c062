// As latin1, each byte is one character, so a file in any encoding comes back unchanged around the new line.
const BOM = '\xEF\xBB\xBF';
const HEADER = new RegExp(`^(?:${BOM})?(?:#![^\\r\\n]*)?(?:\\s*/\\*[^]*?\\*/)?`);

/** Adds a pragma below the shebang and the opening docblock, which has to stay first for Jest to see it. */
export function addPragma(file: Buffer, names: readonly string[]): Buffer {
  const source = file.toString('latin1');
  const lineEnd = /\r\n|\n|\r/.exec(source)?.[0] ?? '\n';
  const pragma = Buffer.from(`// @resource ${names.join(', ')}`).toString('latin1');
  const header = HEADER.exec(source)?.[0] ?? '';
  const rest = source.slice(header.length);
  const before = header === '' || header === BOM ? '' : lineEnd;
  const after = before !== '' && /^[ \t]*[\r\n]/.test(rest) ? '' : lineEnd;
  return Buffer.from(header + before + pragma + after + rest, 'latin1');
}
