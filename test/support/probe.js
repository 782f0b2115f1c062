// Copied into each test project. It writes the markers from which a test learns what overlapped.
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const LINGER_MS = 3000;
const log = process.env.PROBE_LOG ?? path.join(__dirname, 'markers.log');

function mark(event, name, details) {
  const marker = { event, name, pid: process.pid, worker: process.env.JEST_WORKER_ID, ...details };
  fs.appendFileSync(log, `${JSON.stringify(marker)}\n`);
}

/** `name` may be a pattern. */
function seen(event, name = /(?:)/) {
  const lines = fs.existsSync(log) ? fs.readFileSync(log, 'utf8').split('\n').slice(0, -1) : [];
  const isNamed = (marker) => (name.test ? name.test(marker.name) : marker.name === name);
  return lines
    .map((line) => JSON.parse(line))
    .filter((marker) => marker.event === event && isNamed(marker)).length;
}

async function until(event, name, count = 1) {
  while (seen(event, name) < count) await sleep(10);
}

/** Keeps the event loop from turning, as a loop would, and leaves the core to other tests. */
function freeze(ms = Infinity) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Returns only when `count` parties are here at the same time. */
function meet(name, count) {
  mark('meet', name);
  return until('meet', name, count);
}

/**
 * For a test of exclusion. The first span with such a name stays open until a second begins, or for far
 * longer than a worker takes to start. So a rival that is not kept out is seen.
 */
async function linger(name) {
  const deadline = Date.now() + LINGER_MS;
  while (seen('begin', name) < 2 && Date.now() < deadline) await sleep(10);
}

async function span(name, work = () => sleep(40)) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([key]) => /_SLOT$|^PROBE_VALUE/.test(key)),
  );
  mark('begin', name, { env });
  try {
    await work();
  } finally {
    mark('end', name);
  }
}

module.exports = { freeze, linger, mark, meet, seen, sleep, span, until };
