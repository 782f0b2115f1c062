import { describeLeaks } from '../../src/runner/report/leaks';

const connection = (openedAt) => ({ kind: 'connection', address: 'port 5432', openedAt });
const leaving = (name, ...leaks) => ({ testPath: `/app/${name}.js`, leaks });

test('a file is named once, beside those that left the same', () => {
  const pool = connection('/app/db.js:4');
  const server = {
    kind: 'listener',
    address: 'port 80',
    openedAt: '/app/node_modules/koa/app.js:9',
  };
  expect(
    describeLeaks(
      [leaving('b', pool, pool), leaving('c', pool, server), leaving('a', pool), leaving('d')],
      '/app',
    ),
  ).toEqual([
    'a.js, b.js left a connection to port 5432, opened at db.js:4.',
    'c.js left a connection to port 5432, opened at db.js:4; a server listening on port 80, opened at koa/app.js:9.',
  ]);
});

test('past eight lines, files are only named', () => {
  const files = [...'abcdefghij'].map((name) => leaving(name, connection(`/app/${name}.js:1`)));
  expect(describeLeaks(files, '/app').slice(7)).toEqual([
    'h.js left a connection to port 5432, opened at h.js:1.',
    'So did i.js, j.js.',
  ]);
});

test('of many files with one leak, three are named', () => {
  const files = [...'abcdefghijklmnopq'].map((name) => leaving(name, connection('/app/db.js:4')));
  expect(describeLeaks(files, '/app')).toEqual([
    'a.js, b.js, c.js and 14 more left a connection to port 5432, opened at db.js:4.',
  ]);
});
