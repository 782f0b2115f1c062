// Processes fight over locks while they are killed and stopped at random. Each writes to a log of
// its own making, which the store knows nothing about, and that log is then checked for overlaps.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { seeded } = require('./seeded');

const CAPACITIES = { a: 1, b: 1, c: 2, d: 3 };
const HANG_MS = 30_000;

async function contend(address, log, seed) {
  const { Locks } = require('../dist/runner/holding/locks');
  const { openStore } = require('../dist/keeper/store/open');
  const locks = new Locks((events) => openStore(address, events), HANG_MS);
  const roll = seeded(seed);
  const names = Object.keys(CAPACITIES);
  process.on('disconnect', () => process.exit());
  for (;;) {
    const resources = [
      ...new Set(Array.from({ length: 1 + roll(2) }, () => names[roll(names.length)])),
    ];
    const claims = resources.map((resource) => ({
      resource,
      mode: roll(3) ? 'write' : 'read',
      capacity: CAPACITIES[resource],
      slot: 1,
      exact: false,
    }));
    const lock = await locks.acquire(
      { label: 'stress', claims, within: [] },
      { signal: new AbortController().signal },
    );
    // The store has a say in the slot alone. What was asked for decides what counts as an overlap.
    const slotOf = (resource) => lock.claims.find((granted) => granted.resource === resource).slot;
    const holds = claims.map((claim) => ({ ...claim, slot: slotOf(claim.resource) }));
    fs.appendFileSync(log, `${JSON.stringify({ pid: process.pid, holds })}\n`);
    process.send('granted');
    await sleep(roll(3));
    fs.appendFileSync(log, `${JSON.stringify({ pid: process.pid, holds: [] })}\n`);
    await lock.release(resources);
    lock.lost.throwIfAborted();
  }
}

/** A killed process holds its last grant until it dies, which is some time after its `doomed` line. */
function countOverlaps(log) {
  const holding = new Map();
  const doomed = new Set();
  let overlaps = 0;
  for (const line of fs.readFileSync(log, 'utf8').trim().split('\n')) {
    const { pid, holds, fate } = JSON.parse(line);
    if (fate === 'doomed') doomed.add(pid);
    if (fate === 'dead') doomed.delete(pid);
    holding.delete(pid);
    if (fate) continue;
    const clashes = (a, b) =>
      a.resource === b.resource && a.slot === b.slot && [a.mode, b.mode].includes('write');
    overlaps += [...holding.values()]
      .flat()
      .filter((other) => holds.some((claim) => clashes(claim, other))).length;
    overlaps += holds.filter(({ resource, slot }) => slot > CAPACITIES[resource]).length;
    if (!doomed.has(pid)) holding.set(pid, holds);
  }
  return overlaps;
}

async function runStress(address, { processes, grants, grantsPerFault = 40, seed }) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'lanes-stress-'));
  const log = path.join(folder, 'log');
  const roll = seeded(seed);
  const totals = { grants: 0, kills: 0, stops: 0 };
  let failure;
  const spawn = () =>
    fork(__filename, [JSON.stringify([address, log, roll(1e6)])], { execArgv: [] })
      .on('message', () => totals.grants++)
      .on(
        'exit',
        (code) => code !== null && (failure = new Error(`A contender failed with code ${code}`)),
      );
  const kill = async (child) => {
    if (child.exitCode !== null) return;
    fs.appendFileSync(log, `${JSON.stringify({ pid: child.pid, fate: 'doomed' })}\n`);
    child.kill('SIGKILL');
    await once(child, 'exit');
    fs.appendFileSync(log, `${JSON.stringify({ pid: child.pid, fate: 'dead' })}\n`);
  };

  const children = Array.from({ length: processes }, spawn);
  try {
    while (totals.grants < grants) {
      const [goal, deadline] = [totals.grants + grantsPerFault, Date.now() + HANG_MS];
      while (totals.grants < goal) {
        if (failure || Date.now() > deadline) {
          throw failure ?? new Error(`No progress for ${HANG_MS} ms`);
        }
        await sleep(2);
      }
      const index = roll(processes);
      if (roll(2)) {
        totals.kills++;
        await kill(children[index]);
        children[index] = spawn();
      } else {
        totals.stops++;
        children[index].kill('SIGSTOP');
        // Now and then for longer than others wait for the ledger's guard.
        await sleep(roll(6) ? roll(60) : 800);
        children[index].kill('SIGCONT');
      }
    }
    await Promise.all(children.splice(0).map(kill));
    return { ...totals, overlaps: countOverlaps(log) };
  } finally {
    await Promise.all(children.map(kill));
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

if (require.main === module) contend(...JSON.parse(process.argv[2]));

module.exports = { countOverlaps, runStress };
