import { start } from '../support/project';

test('the output that tests compare keeps a character whose bytes come in two pieces', async () => {
  const halves = `const write = (bytes) => [1, 2].forEach((fd) => fs.writeSync(fd, bytes));
    write(Buffer.from('a•').subarray(0, 2));
    process.stdin.on('end', () => write(Buffer.from('a•').subarray(2))).resume();`;
  const run = start(process.execPath, ['-e', halves]);
  await run.says('a');
  run.child.stdin.end();
  expect(await run.done).toMatchObject({ stdout: 'a•', stderr: 'a•' });
});
