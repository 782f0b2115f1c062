// A process that takes and releases one lock when told to. Its times are on the machine's monotonic clock.
const { fork } = require('node:child_process');
const { once } = require('node:events');

const clock = () => Number(process.hrtime.bigint()) / 1e6;

function serve(address) {
  const { Locks } = require('../dist/runner/holding/locks');
  const { openStore } = require('../dist/keeper/store/open');
  const locks = new Locks((events) => openStore(address, events), 60_000);
  const claims = [{ resource: 'db', mode: 'write', capacity: 1, slot: 1, exact: false }];
  const { signal } = new AbortController();
  let lock;
  const commands = {
    async take() {
      const [cpu, from] = [process.cpuUsage(), clock()];
      lock = await locks.acquire({ label: 'bench', claims, within: [] }, { signal });
      const { user, system } = process.cpuUsage(cpu);
      return { from, to: clock(), cpuMs: (user + system) / 1000 };
    },
    async release() {
      const from = clock();
      await lock.release(['db']);
      return { from, to: clock() };
    },
  };
  process.on('message', async (command) => process.send(await commands[command]()));
  process.on('disconnect', () => process.exit());
}

function startContender(address) {
  const child = fork(__filename, [JSON.stringify(address)], { stdio: 'ignore' });
  const exited = once(child, 'exit');
  const tell = (command) =>
    new Promise((resolve, reject) => {
      exited.then(() => reject(new Error(`The contender ended during "${command}"`)));
      child.once('message', resolve).send(command);
    });
  return {
    take: () => tell('take'),
    release: () => tell('release'),
    kill: () => {
      child.kill('SIGKILL');
      return exited;
    },
  };
}

if (require.main === module) serve(JSON.parse(process.argv[2]));

module.exports = { clock, startContender };
