import commonJs from './jsdom.js';

export * from './jsdom.js';

/** From ESM, the default export of a CommonJS file is the whole module. This one is the class, and also has the module's keys. */
const Class: typeof commonJs.default & typeof commonJs = Object.assign(commonJs.default, commonJs);

export default Class;
