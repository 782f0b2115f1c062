// Writes schema.json from the options that check a config. Its descriptions are their doc comments.
const fs = require('node:fs');
const path = require('node:path');
const { toJsonSchema } = require('@valibot/to-json-schema');
const ts = require('typescript');
const { OPTIONS } = require('../dist/config/schema');
const { resourceOption } = require('../dist/resources/entry');
const { section } = require('../dist/support/schema');

const root = path.join(__dirname, '..');
const declarations = path.join(root, 'dist', 'config', 'schema.d.ts');
const program = ts.createProgram([declarations], {
  lib: ['lib.es5.d.ts'],
  types: [],
  strict: true,
});
const checker = program.getTypeChecker();

/** Nothing for what JSON cannot hold, such as a function. */
function forJson(schema) {
  if (['function', 'custom'].includes(schema.type)) return undefined;
  if (schema.type === 'union') return { ...schema, options: schema.options.flatMap(present) };
  const inner = { array: 'item', record: 'value' }[schema.type];
  return inner ? forJson(schema[inner]) && { ...schema, [inner]: forJson(schema[inner]) } : schema;
}
const present = (schema) => forJson(schema) ?? [];

function describe({ schema, options }, type) {
  if (!options) {
    const json = forJson(schema);
    return json && { ...toJsonSchema(json, { ignoreActions: ['check'] }), $schema: undefined };
  }
  const properties = Object.entries(options).map(([key, option]) => {
    const symbol = type.getProperty(key);
    const inner = checker.getTypeOfSymbol(symbol).getNonNullableType();
    const json =
      key === 'resources'
        ? {
            type: 'object',
            additionalProperties: describe(resourceOption(true), inner.getStringIndexType()),
          }
        : describe(option, inner);
    const description = ts.displayPartsToString(symbol.getDocumentationComment(checker));
    return [key, json && { description, ...json }];
  });
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    additionalProperties: false,
  };
}

const config = checker
  .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(declarations)))
  .find(({ name }) => name === 'LanesConfig');
const schema = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'The config of jest-runner-lanes',
  ...describe(section(OPTIONS), checker.getDeclaredTypeOfSymbol(config)),
};
fs.writeFileSync(path.join(root, 'schema.json'), `${JSON.stringify(schema, null, 2)}\n`);
