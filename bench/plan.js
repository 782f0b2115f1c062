// Reads the declarations of the files in a folder, schedules them, and prints what that cost.
const fs = require('node:fs');
const path = require('node:path');
const { ownPeak } = require('./usage');

const WORKERS = 8;

async function plan(dir) {
  const start = performance.now();
  const { declareWithoutRun } = require('../dist/runner/declare');
  const { loadSettings } = require('../dist/config/load');
  const { replay } = require('../dist/schedule/replay');
  const files = fs
    .readdirSync(dir)
    .map((name) => ({ path: path.join(dir, name), projectRoot: dir }));
  const declarations = await declareWithoutRun(files, await loadSettings({ rootDir: dir }));
  const jobs = declarations.map(({ claims, isolated }, index) => ({
    claims,
    isolated,
    preload: false,
    cost: 100 + ((index * 37) % 900),
    loadMs: 50,
    measured: true,
  }));
  replay(jobs, { workers: WORKERS, capacityOf: () => 1 });
  const megabytes = ownPeak() / 1024;
  console.log(JSON.stringify({ ms: performance.now() - start, megabytes }));
}

plan(process.argv[2]);
