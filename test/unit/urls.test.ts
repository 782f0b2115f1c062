import path from 'node:path';
import { fillIn, variablesFrom } from '../../src/model/variables';
import {
  derivedName,
  markOf,
  markText,
  nameOfSlot,
  signed,
} from '../../src/resources/database/names';
import { portOf } from '../../src/resources/ports';
import { urlOf } from '../../src/support/urls';
import { tempFolder, writeFiles } from '../support/resources';

test('names fit 63 bytes and keep their ending', () => {
  expect(derivedName(`${'é'.repeat(9)}${'a'.repeat(80)}`, 'abc_1024')).toMatch(
    /^_a{47}_lanes_abc_1024$/,
  );
});

test.each([
  ['postgres://u:p%2F@h:5432/app?sslmode=require', 'postgres://u:p%2F@h:5432/new?sslmode=require'],
  ['postgresql://h', 'postgresql://h/new'],
  ['postgres:///app?host=/run/postgresql', 'postgres:///new?host=/run/postgresql'],
])('%s keeps all but its database', (url, expected) => {
  expect(urlOf(url, 'new')).toBe(expected);
});

test.each([
  ['${X}', 'mysql://a:b%40@h/db?x=1', 'mysql://a:b%40@h/db?x=1'],
  ['${X}_test', 'mysql://h/db', 'mysql://h/db_test'],
  ['mysql://a:${X}@h/db', 'p@:/?#% $&', 'mysql://a:p%40%3A%2F%3F%23%25%20%24%26@h/db'],
  ['mysql://a:${X}@h/db', '', 'mysql://a:@h/db'],
  ['mysql://${X}/db', 'h:3307', 'mysql://h:3307/db'],
  ['mysql://${X}:1/db', '::1', 'mysql://[::1]:1/db'],
  ['mysql://${X}/db', 'h/other?', 'mysql://h%2Fother%3F/db'],
  ['mysql://h/${X}', 'a b/c?$', 'mysql://h/a%20b%2Fc%3F$'],
  ['mysql://h/db?a=${X}', '1&b=2', 'mysql://h/db?a=1%26b%3D2'],
])('%s with %j is %s', (template, value, expected) => {
  expect(fillIn(template, () => value, 'url')).toBe(expected);
});

test.each([
  [' 5432 ', 5432],
  ['localhost:6380', 6380],
  ['amqp://guest:1234@mq', 5672],
  ['redis://:p@[::1]:7000/2', 7000],
  ['jdbc:postgresql://h:5433/app', 5433],
  ['mysql2://h/app', 3306],
  ['constructor://h', undefined],
  ['localhost', undefined],
  ['70000', undefined],
  ['-1', undefined],
])('the port in %j is %s', (text, port) => {
  expect(portOf(text)).toBe(port);
});

test('the environment wins over .env files, a later file over an earlier one, and they may refer to each other', () => {
  const folder = writeFiles(tempFolder(), {
    '.env': 'PATH=ours\r\nA=1\r\nB=1\r\nEMPTY=\r\nLOOP=${LOOP}',
    '.env.test': Buffer.from('\uFEFFexport B="2" # two\nURL=h:${A}${B}', 'utf16le'),
  });
  const lookUp = variablesFrom(
    ['.env', '.env.test', 'none'].map((name) => path.join(folder, name)),
  );
  expect(['PATH', 'URL', 'EMPTY', 'LOOP', 'NONE'].map(lookUp)).toEqual([
    process.env.PATH,
    'h:12',
    '',
    '${LOOP}',
    undefined,
  ]);
});

test('a .env file may give a default for a variable that is unset or empty', () => {
  const folder = writeFiles(tempFolder(), {
    '.env': 'EMPTY=\nA=1\nURL=${A:-no}/${NONE:-local:host}/${EMPTY:-}x',
  });
  expect(variablesFrom([path.join(folder, '.env')])('URL')).toBe('1/local:host/x');
});

test.each([
  ['app', '_2'],
  ['app_test', '_2_test'],
  ['app-e2e', '_2-e2e'],
  ['test', '_2_test'],
  [`${'a'.repeat(55)}_testing`, '_2_testing'],
])("a slot's copy of %s ends in %s, and is known for ours", (base, ending) => {
  const run = signed('0123456789ab');
  const name = nameOfSlot(base, run, 2);
  expect([name.endsWith(run + ending), name.length <= 63]).toEqual([true, true]);
  expect(markOf(base, name)).toEqual({ kind: 'run', run });
});

test.each(['my_sandbox', 'my_NAME', 'NAME_kept'])(
  'a template that is renamed to %s is no longer ours',
  (renamed) => {
    const name = derivedName('app', `template_${signed('0123456789ab')}`);
    const text = markText({ kind: 'template', family: 'a' });
    expect(markOf('app', name, text)).toMatchObject({ kind: 'template' });
    expect(markOf('app', renamed.replace('NAME', name), text)).toBeUndefined();
  },
);
