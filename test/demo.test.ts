import path from 'node:path';
import { cleanEnv, passed, ROOT, start } from './support/project';

test('the demo passes in band and on lanes, and prints its times', async () => {
  const demo = path.join(ROOT, 'fixtures', 'demo', 'demo.js');
  const { stdout } = passed(await start(process.execPath, [demo], { env: cleanEnv() }).done);
  expect(stdout).toMatch(/--runInBand +[\d.]+ s +all 12 files pass/);
  expect(stdout).toMatch(/lanes, 4 workers +[\d.]+ s +all 12 files pass/);
});
