// Copied into each test project. Jest would start a process for each worker to read its few files.
const { default: HasteMap } = require('jest-haste-map');

function FileMap(options) {
  return HasteMap.create({ ...options, hasteMapModulePath: undefined, maxWorkers: 1 });
}

module.exports = Object.setPrototypeOf(FileMap, HasteMap);
