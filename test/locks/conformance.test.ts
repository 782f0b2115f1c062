import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { runStress } from '../../bench/stress';
import { Locks } from '../../src/runner/holding/locks';
import { openStore, readEntries } from '../../src/keeper/store/open';
import { usePostgres } from '../support/postgres';
import { afterTest, eventually, tempFolder } from '../support/resources';

const postgres = usePostgres();
let count = 0;

describe.each([
  ['files', () => ({ dir: tempFolder(), isDefaultDir: false, namespace: 'test' })],
  [
    'files in a folder with a long path',
    () => ({
      dir: `${tempFolder()}/${'deep/'.repeat(30)}`,
      isDefaultDir: false,
      namespace: 'test',
    }),
  ],
  ['PostgreSQL', () => ({ url: postgres.url(), namespace: `test-${++count}` })],
])('the store on %s', (kind, newAddress) => {
  let address;
  beforeEach(() => void (address = newAddress()));

  /** Stands for one process. `ask('a b?')` writes a and reads b, and resolves once it is granted or has to wait. */
  function party({ timeout = 60_000, ...overrides } = {}) {
    const locks = new Locks((events) => openStore({ ...address, ...overrides }, events), timeout);
    const cancel = new AbortController();
    afterTest(() => {
      cancel.abort();
      return locks.close();
    });
    const ask = (names, { within = [], label = names, ...more } = {}) =>
      new Promise((answered) => {
        const claims = names.split(' ').map((name) => ({
          resource: name.replace(/\?$/, ''),
          mode: name.endsWith('?') ? 'read' : 'write',
          capacity: 1,
          slot: 1,
          exact: false,
          ...more,
        }));
        const request = {
          held: false,
          release: async () =>
            (await request.granted).release(claims.map(({ resource }) => resource)),
        };
        const onWait = (blockers) => answered(Object.assign(request, { blockers }));
        request.granted = locks.acquire(
          { label, claims, within },
          { signal: cancel.signal, onWait },
        );
        request.granted.then(
          (lock) =>
            answered(Object.assign(request, { held: true, lock, slot: lock.claims[0].slot })),
          () => answered(request),
        );
      });
    return { ask, close: () => locks.close(), cancel: () => cancel.abort() };
  }

  /** The entries of other sessions arrive a moment after they were made. */
  const settled = (entries) =>
    eventually(async () => (await readEntries(address)).length === entries);

  test('a writer excludes others, in its own process too, and names itself to them', async () => {
    const one = party();
    const first = await one.ask('db', { label: 'a.test.js' });
    const second = await party().ask('db');
    await new Promise((resolve) => first.lock.onWanted('db', resolve));
    const third = await one.ask('db?');
    expect([first.held, second.held, third.held]).toEqual([true, false, false]);
    expect(second.blockers).toMatchObject([
      { pid: process.pid, host: hostname(), label: 'a.test.js' },
    ]);
    await first.release();
    await second.granted;
    expect(third.held).toBe(false);
    await second.release();
    await third.granted;
  });

  test('readers share, and a waiting writer goes before later readers', async () => {
    const readers = [await party().ask('db?'), await party().ask('db?')];
    const writer = await party().ask('db');
    const late = await party().ask('db?');
    expect([...readers, writer, late].map(({ held }) => held)).toEqual([true, true, false, false]);
    for (const reader of readers) await reader.release();
    await writer.granted;
    expect(late.held).toBe(false);
  });

  test('each holder gets a slot of its own, up to the capacity', async () => {
    const ask = (more) => party().ask('db', { capacity: 2, ...more });
    const [first, second] = [await ask(), await ask()];
    const [exact, any] = [await ask({ exact: true }), await ask()];
    expect([first.slot, second.slot, exact.held, any.held]).toEqual([1, 2, false, false]);
    await second.release();
    expect((await any.granted).claims[0].slot).toBe(2);
    expect(exact.held).toBe(false);
  });

  test('runs that disagree on a capacity take turns', async () => {
    const narrow = await party().ask('db');
    const wide = await party().ask('db', { capacity: 4 });
    expect(wide.held).toBe(false);
    await narrow.release();
    await wide.granted;
  });

  test('claims are taken all or none, and can be given up one by one', async () => {
    const holder = await party().ask('b');
    const both = await party().ask('a b');
    expect(
      (await readEntries(address)).filter(({ held }) => held).map(({ label }) => label),
    ).toEqual(['b']);
    await holder.release();
    await (await both.granted).release(['a']);
    await (
      await party().ask('a')
    ).granted;
    expect((await party().ask('b')).held).toBe(false);
  });

  test('a run with many files does not starve a run with one', async () => {
    const busy = party();
    const first = await busy.ask('db');
    const single = await party().ask('db');
    await new Promise((resolve) => first.lock.onWanted('db', resolve));
    const [, next] = await Promise.all([first.release(), busy.ask('db')]);
    await single.granted;
    expect(next.held).toBe(false);
  });

  test('a waiter that gives up, and a process that closes, leave nothing behind', async () => {
    const [holder, waiter] = [party(), party()];
    await holder.ask('db');
    await waiter.ask('db');
    waiter.cancel();
    await settled(1);
    await holder.close();
    expect((await party().ask('db')).held).toBe(true);
  });

  test('those inside a holder pass it and its waiters, exclude each other, and outlast it', async () => {
    const parent = await party().ask('db', { capacity: 3, slot: 2 });
    const outsider = await party().ask('db', { capacity: 3, slot: 2, exact: true });
    const within = [{ id: parent.lock.id, resource: 'db' }];
    const [first, second] = [
      await party().ask('db', { within }),
      await party().ask('db', { within }),
    ];
    expect([first.slot, second.held]).toEqual([2, false]);
    await first.release();
    await second.granted;
    await settled(3);
    await parent.release();
    await sleep(300);
    expect(outsider.held).toBe(false);
    await second.release();
    await outsider.granted;
  });

  test('a reader can go on to write once the other readers have left', async () => {
    const one = party();
    const [own, other] = [await one.ask('db?'), await party().ask('db?')];
    await settled(2);
    const upgrade = await one.ask('db', { within: [{ id: own.lock.id, resource: 'db' }] });
    expect(upgrade.held).toBe(false);
    await other.release();
    await upgrade.granted;
  });

  test('a release in the middle of another update is not taken for a loss', async () => {
    const one = party();
    for (let round = 0; round < 30; round++) {
      const request = await one.ask('db');
      const checking = request.lock.check();
      for (let turn = 0; turn < round % 10; turn++) await Promise.resolve();
      await Promise.all([checking, request.release()]);
      expect(request.lock.lost.aborted).toBe(false);
    }
  });

  test('names stay text, and namespaces stay apart', async () => {
    const name = '../\'"\\;--$1';
    expect((await party({ namespace: name }).ask(name, { label: name })).held).toBe(true);
    expect((await party({ namespace: name }).ask(name)).blockers).toMatchObject([{ label: name }]);
    expect((await party({ namespace: `${name}!` }).ask(name)).held).toBe(true);
  });

  test('the timeout counts from the last progress, for all who wait on the same holder', async () => {
    await party().ask('db', { label: 'stuck.test.js' });
    const impatient = party({ timeout: 300 });
    await expect((await impatient.ask('db')).granted).rejects.toThrow(
      /Timed out.*"db", held by pid \d+ on .*stuck\.test\.js/,
    );
    const next = await impatient.ask('db');
    await expect(Promise.race([next.granted, sleep(150)])).rejects.toThrow('Timed out');
  });

  if (kind.includes('long')) return;
  test('nothing overlaps or hangs under random kills and stops', async () => {
    const result = await runStress(address, { processes: 8, grants: 600, seed: 7 });
    expect(result).toMatchObject({ overlaps: 0 });
    expect(Math.min(result.kills, result.stops)).toBeGreaterThan(0);
  });
});
