import fc from 'fast-check';
import { replay } from '../../src/schedule/replay';
import { Scheduler } from '../../src/schedule/scheduler';

const RESOURCES = ['a', 'b', 'c', 'd'];
const PROPERTY = { seed: 20261219, numRuns: 1500 };

/** `job('x', 'a b?')` writes a and reads b. */
function job(name, claims = '', more = {}) {
  const parse = (claim) => ({
    resource: claim.replace('?', ''),
    mode: claim.endsWith('?') ? 'read' : 'write',
  });
  return {
    name,
    claims: claims.split(' ').filter(Boolean).map(parse),
    isolated: false,
    preload: false,
    cost: 1,
    measured: false,
    ...more,
  };
}

const many = (prefix, count, claims, more?) =>
  Array.from({ length: count }, (_, index) => job(`${prefix}${index + 1}`, claims, more));
const schedulerFor = (jobs, workers, capacities = {}, keepsOrder = false) =>
  new Scheduler(jobs, { workers, keepsOrder, capacityOf: (name) => capacities[name] ?? 1 });
const told = (decisions) =>
  decisions.map(
    ({ type, booking }) =>
      `${type === 'start' && !booking.held ? 'load' : type} ${booking.job.name}`,
  );

/** Finishes files in the order in which they started, and returns the starts. */
function runThrough(jobs, workers, capacities?) {
  const scheduler = schedulerFor(jobs, workers, capacities);
  const starts = scheduler.decide();
  for (const { booking } of starts) {
    scheduler.finish(booking);
    starts.push(...scheduler.decide());
  }
  return starts.map(({ booking, worker }) => ({ name: booking.job.name, worker }));
}
const orderOf = (...args) => runThrough(...args).map(({ name }) => name);

describe('for any suite, in any order of events', () => {
  const claims = fc.uniqueArray(
    fc.record({ resource: fc.constantFrom(...RESOURCES), mode: fc.constantFrom('read', 'write') }),
    {
      selector: ({ resource }) => resource,
      maxLength: 3,
    },
  );
  const suite = (full) =>
    fc.record({
      workers: fc.integer({ min: 1, max: 6 }),
      capacities: fc.record(
        Object.fromEntries(RESOURCES.map((name) => [name, fc.constantFrom(1, 1, 2, 3)])),
      ),
      jobs: fc.array(
        fc.record({
          claims,
          isolated: fc.nat(11).map((n) => n === 5),
          preload: full ? fc.boolean() : fc.constant(false),
          cost: fc.integer({ min: 1, max: 50 }),
          measured: fc.boolean(),
          asks: fc.array(claims, { maxLength: full ? 2 : 0 }),
        }),
        { maxLength: 30, size: 'max' },
      ),
      keepsOrder: full ? fc.boolean() : fc.constant(false),
      dice: fc.infiniteStream(fc.nat(1000)),
    });

  /** Plays a run with random events, and calls `check` after each round of decisions. */
  function play({ workers, capacities, jobs: given, dice, keepsOrder }, canPark, check) {
    const jobs = given.map((spec) => ({
      ...spec,
      preload: spec.preload && spec.claims.length > 0,
    }));
    const scheduler = schedulerFor(jobs, workers, capacities, keepsOrder);
    const roll = (sides) => dice.next().value % sides;
    const files = new Map();
    const finished = new Set();
    const steps = {
      locking: (file) => {
        if (!canPark || file.scopes[0].claims.length === 0 || file.wasParked || roll(3) > 0) {
          return 'running';
        }
        scheduler.park(file.scopes[0]);
        Object.assign(file, { worker: undefined, wasParked: true });
        return 'parked';
      },
      parked: (file) => {
        scheduler.unpark(file.scopes[0]);
        return 'waiting';
      },
      loading: (file) => {
        scheduler.arrive(file.scopes[0]);
        return 'waiting';
      },
      running: (file) => {
        if (file.asks.length > 0) {
          const { booking, cycle } = scheduler.ask(file.scopes.at(-1), file.asks.pop());
          if (cycle.length > 0) return 'running';
          file.scopes.push(booking);
          return 'waiting';
        }
        const booking = file.scopes.pop();
        if (file.scopes.length > 0) {
          scheduler.release(booking);
          return 'running';
        }
        scheduler.finish(booking);
        files.delete(booking.job);
        finished.add(booking.job);
      },
    };

    for (;;) {
      for (const { type, booking, worker } of scheduler.decide()) {
        if (type === 'start') {
          if (files.has(booking.job) || finished.has(booking.job)) throw new Error('started twice');
          files.set(booking.job, {
            scopes: [booking],
            asks: [...booking.job.asks],
            worker,
            state: booking.held ? 'locking' : 'loading',
          });
        } else if (type === 'withdraw') files.delete(booking.job);
        else Object.assign(files.get(booking.job), { state: 'running' }, worker && { worker });
      }
      check(
        [...files.values()],
        jobs.filter((each) => !files.has(each) && !finished.has(each)),
      );
      const movable = [...files.values()].filter(({ state }) => state !== 'waiting');
      if (movable.length === 0) return { finished: finished.size, isDone: scheduler.isDone };
      const file = movable[roll(movable.length)];
      file.state = steps[file.state](file);
    }
  }

  const seatsOf = (files) =>
    files.flatMap((file) =>
      file.scopes
        .filter(({ held }) => held)
        .flatMap((booking) =>
          booking.claims.map((claim) => ({
            ...claim,
            file,
            slot: booking.slots.get(claim.resource),
          })),
        ),
    );

  test('nothing conflicts, no limit is passed, and everything finishes', () => {
    fc.assert(
      fc.property(suite(true), (run) => {
        const faults = new Set();
        const outcome = play(run, true, (files) => {
          const seats = seatsOf(files);
          for (const seat of seats) {
            if (!(seat.slot >= 1 && seat.slot <= run.capacities[seat.resource])) {
              faults.add('slot out of range');
            }
            const rivals = seats.filter(
              (other) =>
                other.file !== seat.file &&
                other.resource === seat.resource &&
                other.slot === seat.slot,
            );
            if (seat.mode === 'write' && rivals.length > 0) faults.add('conflict');
          }
          const working = files.filter(({ worker }) => worker !== undefined);
          if (working.some(({ worker }) => worker < 1 || worker > run.workers)) {
            faults.add('worker out of range');
          }
          if (new Set(working.map(({ worker }) => worker)).size < working.length) {
            faults.add('worker shared');
          }
          if (working.length > 1 && working.some(({ scopes }) => scopes[0].job.isolated)) {
            faults.add('isolated file has company');
          }
        });
        expect({ faults: [...faults], ...outcome }).toEqual({
          faults: [],
          finished: run.jobs.length,
          isDone: true,
        });
      }),
      PROPERTY,
    );
  });

  test("a lane with one slot keeps the order of a project's own sequencer", () => {
    fc.assert(
      fc.property(suite(true), (run) => {
        const jobs = run.jobs.map((each, rank) => ({ ...each, rank }));
        const order = new Set();
        play({ ...run, jobs, keepsOrder: true }, false, (files) => {
          for (const { scopes } of files) if (scopes[0].held) order.add(scopes[0].job);
        });
        for (const resource of RESOURCES.filter((name) => run.capacities[name] === 1)) {
          const uses = [...order].flatMap(({ rank, claims }) =>
            claims
              .filter((claim) => claim.resource === resource)
              .map(({ mode }) => ({ rank, mode })),
          );
          const swapped = uses.filter((use, index) =>
            uses
              .slice(index)
              .some((later) => later.rank < use.rank && [use.mode, later.mode].includes('write')),
          );
          expect(swapped).toEqual([]);
        }
      }),
      PROPERTY,
    );
  });

  test('no worker is idle while an unreserved file could run', () => {
    fc.assert(
      fc.property(suite(false), (run) => {
        let overlooked = 0;
        play(run, false, (files, waiting) => {
          if (files.length === run.workers || files.some(({ scopes }) => scopes[0].job.isolated)) {
            return;
          }
          const seats = seatsOf(files);
          const fits = ({ resource, mode }) =>
            new Set(
              seats
                .filter(
                  (seat) =>
                    seat.resource === resource && (mode === 'write' || seat.mode === 'write'),
                )
                .map(({ slot }) => slot),
            ).size < run.capacities[resource];
          // A blocked file reserves its resources, and so does a file that waits behind a reservation.
          const reservers = new Set(waiting.filter(({ claims }) => !claims.every(fits)));
          for (const { claims } of reservers) {
            for (const other of waiting) {
              if (
                other.claims.some(({ resource }) =>
                  claims.some((claim) => claim.resource === resource),
                )
              ) {
                reservers.add(other);
              }
            }
          }
          overlooked += waiting.length - reservers.size;
        });
        expect(overlooked).toBe(0);
      }),
      PROPERTY,
    );
  });
});

describe('order', () => {
  test('the lane with the most work left goes first', () => {
    const jobs = [
      job('unit'),
      job('short', 'a', { cost: 5 }),
      ...many('long', 3, 'b', { cost: 3 }),
    ];
    expect(told(schedulerFor(jobs, 2).decide())).toEqual(['start long1', 'start short']);
  });

  test('a file with no claim that is known to be longer than a lane goes before it', () => {
    const jobs = [
      job('slow', '', { cost: 90, measured: true }),
      job('a', 'a', { cost: 5 }),
      job('b', 'b', { cost: 6 }),
    ];
    expect(orderOf(jobs, 2)).toEqual(['slow', 'b', 'a']);
  });

  test("otherwise the sequencer's order stands", () => {
    const order = orderOf(
      [
        job('u1'),
        job('a1', 'a'),
        job('u2'),
        job('a2', 'a', { cost: 9 }),
        job('a3', 'a?'),
        job('u3'),
      ],
      2,
    );
    expect(order.filter((name) => name[0] === 'a')).toEqual(['a1', 'a2', 'a3']);
    expect(order.filter((name) => name[0] === 'u')).toEqual(['u1', 'u2', 'u3']);
  });

  test('one worker follows the sequencer exactly', () => {
    const jobs = [
      job('u'),
      job('b1', 'b'),
      job('alone', '', { isolated: true }),
      job('b2', 'b'),
      job('ab', 'a b', { cost: 9 }),
    ];
    expect(orderOf(jobs, 1)).toEqual(jobs.map(({ name }) => name));
  });

  test('readers run together, whatever lies between them', () => {
    expect(
      told(schedulerFor([job('r1', 'a?'), job('w', 'a'), job('r2', 'a?')], 4).decide()),
    ).toEqual(['start r1', 'start r2']);
  });

  test('a reader starts while another reader of its lane is blocked elsewhere', () => {
    const jobs = [job('w', 'b', { cost: 9 }), job('both', 'a? b?'), job('r', 'a?')];
    expect(told(schedulerFor(jobs, 4).decide())).toEqual(['start w', 'start r']);
  });

  test.each([
    ['a writer among readers', [job('first', 'a?'), job('x', 'a'), ...many('r', 50, 'a?')]],
    [
      'a file with two claims',
      [
        job('first', 'a'),
        job('x', 'a b'),
        ...many('a', 25, 'a'),
        ...many('b', 25, 'b', { cost: 2 }),
      ],
    ],
    [
      'a file with one claim among files with two',
      [job('first', 'b a'), job('x', 'a'), ...many('m', 50, 'b a')],
    ],
    ['an isolated file', [...many('u', 50), job('x', '', { isolated: true })]],
  ])('%s is not starved', (_, jobs) => {
    expect(orderOf(jobs, 3).indexOf('x')).toBeLessThan(5);
  });

  test('a lane stays on its worker', () => {
    const starts = runThrough([...many('a', 5, 'a'), ...many('b', 5, 'b'), ...many('u', 3)], 4);
    for (const lane of 'ab') {
      expect(
        new Set(starts.filter(({ name }) => name[0] === lane).map(({ worker }) => worker)).size,
      ).toBe(1);
    }
  });
});

describe('loading ahead', () => {
  const lane = (count) => many('p', count, 'a', { preload: true });

  test('takes only as many workers as keep the lane busy', () => {
    const scheduler = schedulerFor(lane(8), 6);
    const decisions = scheduler.decide();
    expect(told(decisions)).toEqual(['load p1', 'load p2']);
    scheduler.observeLoad(decisions[0].booking, 300, 100);
    expect(told(scheduler.decide())).toEqual(['load p3', 'load p4']);
  });

  test('never takes a worker from a runnable file', () => {
    expect(told(schedulerFor([...lane(4), ...many('u', 4)], 2).decide())).toEqual([
      'start p1',
      'start u1',
    ]);
  });

  test('halves a lane whose files spend half their time loading', () => {
    const jobs = many('p', 10, 'a', { preload: true, cost: 200, loadMs: 100 });
    expect(
      replay(jobs, { workers: 2, capacityOf: () => 1, workerStart: { ms: 0, cpuMs: 0 } }),
    ).toBe(1100);
  });
});

describe('running files that ask for more', () => {
  test('a waiting test goes ahead of files that have not started', () => {
    const scheduler = schedulerFor([...many('a', 3, 'a'), job('u')], 2);
    const [first, unit] = scheduler.decide();
    scheduler.ask(unit.booking, job('', 'a').claims);
    scheduler.finish(first.booking);
    expect(told(scheduler.decide())).toEqual(['grant u']);
  });

  test.each([
    ['two files each hold what the other asks for', 'a', 'b', 'b', 'a'],
    ['two readers both ask to write', 'a?', 'a?', 'a', 'a'],
  ])('it is a cycle when %s', (_, firstHolds, secondHolds, firstAsks, secondAsks) => {
    const scheduler = schedulerFor([job('x', firstHolds), job('y', secondHolds)], 2);
    const [x, y] = scheduler.decide();
    expect(scheduler.ask(x.booking, job('', firstAsks).claims).cycle).toEqual([]);
    expect(
      scheduler.ask(y.booking, job('', secondAsks).claims).cycle.map((booking) => booking.job.name),
    ).toEqual(['y', 'x']);
  });

  test('it is no cycle while a third file can free a slot', () => {
    const scheduler = schedulerFor([job('x', 'a'), job('z', 'a'), job('y', 'b')], 3, { a: 2 });
    const bookings = Object.fromEntries(
      scheduler.decide().map(({ booking }) => [booking.job.name, booking]),
    );
    scheduler.ask(bookings.x, job('', 'b').claims);
    expect(scheduler.ask(bookings.y, job('', 'a').claims).cycle).toEqual([]);
  });
});
