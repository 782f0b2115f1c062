// Loaded into every Node process of a project, to make Linux look like macOS to the runner.
const dns = require('node:dns');
const fs = require('node:fs');
const os = require('node:os');

// Unlike some file systems of Linux, APFS knows when a folder was made.
const { statSync } = fs;
fs.statSync = (path, options) =>
  path === '/tmp'
    ? Object.assign(statSync(path, options), { birthtimeNs: 1n })
    : statSync(path, options);

for (const name of ['readFileSync', 'readdirSync']) {
  const read = fs[name];
  fs[name] = (path, ...rest) => read(/^\/proc(\/|$)/.test(path) ? `/no${path}` : path, ...rest);
}

const { readFileSync } = fs;
os.hostname = () => readFileSync(process.env.HOST_NAME_FILE, 'utf8');

const { lookup } = dns;
dns.lookup = (host, ...rest) => {
  if (host !== 'localhost') return lookup(host, ...rest);
  const all = [
    { address: '::1', family: 6 },
    { address: '127.0.0.1', family: 4 },
  ];
  const answer = rest[0]?.all ? [all] : ['::1', 6];
  process.nextTick(rest.at(-1), null, ...answer);
};
