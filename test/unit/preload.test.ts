import { execSync } from 'node:child_process';
import path from 'node:path';
import { Preload } from '../../src/support/preload';
import { tempFolder, writeFiles } from '../support/resources';

test.each([
  [undefined, '--require="/a b/m.js" '],
  ['-r own', '--require="/a b/m.js" -r own'],
  ['--require /p/.pnp.cjs', '--require /p/.pnp.cjs --require="/a b/m.js" '],
  ['--require "/p/.pnp.cjs" -r own', '--require "/p/.pnp.cjs" --require="/a b/m.js" -r own'],
])('NODE_OPTIONS of %j becomes %j, and comes back', (NODE_OPTIONS, expected) => {
  const preload = new Preload('/a b/m.js');
  const env = preload.variablesFor({ NODE_OPTIONS });
  expect(env.NODE_OPTIONS).toBe(expected);
  preload.removeFrom(env);
  expect(env.NODE_OPTIONS).toBe(NODE_OPTIONS);
});

(process.platform === 'win32' ? describe.skip : describe)('in a shell', () => {
  test('two shims both load their module where the command sets NODE_OPTIONS anew', () => {
    const folder = writeFiles(tempFolder(), {
      'one.js': 'console.log(1)',
      'two.js': 'console.log(2)',
    });
    const env = { PATH: path.dirname(process.execPath) };
    for (const name of ['one', 'two']) {
      const preload = new Preload(path.join(folder, `${name}.js`));
      Object.assign(env, preload.variablesWithShim(env, path.join(folder, name)));
    }
    const said = execSync('NODE_OPTIONS=--no-warnings node -p 3', { env, encoding: 'utf8' });
    expect(said).toBe('1\n2\n3\n');
  });
});
