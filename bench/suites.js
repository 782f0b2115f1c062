// The generated suites. Each has its files, its workers, and its Jest and lanes config.

/** `entry` gives the name and the content of each file. */
const many = (count, entry) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => entry(index)));

const waitingTest = (resource, ms, imports = '') => `/** @resource ${resource} */
${imports}
test('waits for ${resource}', () => new Promise((resolve) => setTimeout(resolve, ${ms})));
`;

const unitFiles = (count) =>
  many(count, (index) => [
    `unit-${index}.test.js`,
    `test.each([10, 100, 1000])('sorts %i numbers', (length) => {
  const ascending = Array.from({ length }, (_, n) => n + ${index});
  expect([...ascending].reverse().sort((a, b) => a - b)).toEqual(ascending);
});
`,
  ]);

const fourLanes = {
  workers: 4,
  files: {
    ...many(24, (index) => [`lane-${index}.test.js`, waitingTest(`db${index % 4}`, 500)]),
    ...unitFiles(24),
  },
};

const fourSlots = {
  workers: 4,
  lanes: { resources: { db: { capacity: 4 } } },
  files: many(24, (index) => [`db-${index}.test.js`, waitingTest('db', 500)]),
};

const noLanes = { workers: 2, isConfigured: false, files: unitFiles(80) };

const slowToLoad = {
  workers: 2,
  lanes: { resources: { db: { preload: true } } },
  files: {
    // Like real loading, it needs a core: time spent descheduled does not count.
    'app.js': `const usedMs = () => {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
};
for (const end = usedMs() + 300; usedMs() < end; );
`,
    ...many(14, (index) => [`db-${index}.test.js`, waitingTest('db', 300, "require('./app');")]),
  },
};

const slowToCompile = {
  workers: 4,
  jest: { transform: { '\\.slow\\.js$': './transformer.js' } },
  files: {
    'transformer.js': `exports.process = (code) => {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 250);
  return { code };
};
`,
    ...many(36, (index) => [`module-${index}.slow.js`, `module.exports = ${index};`]),
    ...many(12, (index) => {
      const imports = [0, 1, 2].map((n) => `require('./module-${index * 3 + n}.slow');`);
      return [`db-${index}.test.js`, waitingTest('db', 300, imports.join('\n'))];
    }),
  },
};

const service = (
  index,
) => `export interface Row${index} { id: number; name: string; tags: string[] }

export class Service${index} {
  private readonly rows = new Map<number, Row${index}>();

  add(name: string, ...tags: string[]): Row${index} {
    const row = { id: this.rows.size + 1, name, tags };
    this.rows.set(row.id, row);
    return row;
  }

  async find<K extends keyof Row${index}>(key: K, value: Row${index}[K]): Promise<Row${index}[]> {
    return [...this.rows.values()].filter((row) => row[key] === value);
  }
}
`;

const tsconfig = (more) =>
  JSON.stringify({
    compilerOptions: {
      target: 'es2022',
      module: 'commonjs',
      strict: true,
      types: ['jest', 'node'],
      ...more,
    },
  });

const tsJest = {
  workers: 2,
  jest: { preset: 'ts-jest' },
  files: {
    'tsconfig.json': tsconfig(),
    ...many(120, (index) => [`src/service-${index}.ts`, service(index)]),
    ...many(12, (index) => {
      const imports = Array.from(
        { length: 10 },
        (_, n) => `import './src/service-${index * 10 + n}';`,
      );
      return [`db-${index}.test.ts`, waitingTest('db', 500, imports.join('\n'))];
    }),
  },
};

module.exports = {
  fourLanes,
  fourSlots,
  many,
  noLanes,
  slowToCompile,
  slowToLoad,
  tsconfig,
  tsJest,
};
