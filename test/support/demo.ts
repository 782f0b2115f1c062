import path from 'node:path';
import { cleanEnv, passed, ROOT, start } from './project';

export function testDemo(database, ...args) {
  test(`the demo passes on ${database}, in band and on lanes, and prints its times`, async () => {
    const demo = path.join(ROOT, 'fixtures', 'demo', 'demo.js');
    const run = start(process.execPath, [demo, ...args], { env: cleanEnv() });
    const { stdout } = passed(await run.done);
    expect(stdout).toContain(`share a ${database}`);
    expect(stdout).toMatch(/--runInBand +[\d.]+ s +all 12 files pass/);
    expect(stdout).toMatch(/lanes, 4 workers +[\d.]+ s +all 12 files pass/);
  });
}
