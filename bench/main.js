// Usage: npm run bench [-- section...]
const os = require('node:os');

const SECTIONS = {
  ...require('./runs'),
  ...require('./wide'),
  ...require('./stand-ins'),
  ...require('./originals'),
  ...require('./apps'),
  ...require('./leaks'),
  ...require('./estimates'),
  ...require('./scale'),
  ...require('./imports'),
  ...require('./locks'),
  ...require('./demo'),
};

async function main(names) {
  if (!process.version.startsWith('v24.')) {
    console.error("The manual's figures and the targets are for Node 24.");
  }
  const unknown = names.filter((name) => !Object.hasOwn(SECTIONS, name));
  if (unknown.length > 0) {
    console.error(`No section "${unknown[0]}". Choose from: ${Object.keys(SECTIONS).join(', ')}.`);
    process.exitCode = 1;
    return;
  }
  const { version } = require('jest/package.json');
  const cores = `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}`;
  console.log(`${cores}, ${os.type()}, Node ${process.versions.node}, Jest ${version}`);
  for (const name of names.length > 0 ? names : Object.keys(SECTIONS)) {
    console.log(`\n[${name}]`);
    await SECTIONS[name]();
  }
}

main(process.argv.slice(2));
