import { Search } from '../../src/discover/prove/search';

test('with no cause named, it tries each step alone, then all together, and then gives up', () => {
  const widening = { entry: { type: 'postgres', fresh: 'run', capacity: 4 }, envFiles: [] };
  const db = { name: 'db', files: ['a', 'b'], missing: [], openers: [], ports: [], widening };
  const search = new Search([db], { files: [] });
  const results = ['a', 'b'].map((path) => ({ path, from: 0, to: 1, message: '' }));
  const tried = [];
  while (tried.length < 9 && search.guess(results.slice(0, 1), results)) {
    tried.push(
      search.choices.map((each) => `${each.name} ${each.widening?.entry.fresh ?? 'narrow'}`),
    );
  }
  expect(tried).toEqual([
    ['db file'],
    ['db narrow'],
    ['db run', 'unseen narrow'],
    ['db narrow', 'unseen narrow'],
  ]);
});
