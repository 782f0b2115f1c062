import { BoundedCache } from '../../src/worker/module-cache/bounded-cache';

test('trimming forgets what was used longest ago, until the rest fits', () => {
  const cache = new BoundedCache();
  for (const key of ['a', 'b', 'c', 'd']) cache.set(key, key.toUpperCase(), 10);
  cache.set('c', 'shorter', 5);
  cache.get('a');
  expect(cache.size).toBe(35);

  cache.trim(24);
  expect(cache.size).toBe(15);
  expect(['a', 'b', 'c', 'd'].map((key) => cache.get(key))).toEqual([
    'A',
    undefined,
    'shorter',
    undefined,
  ]);
});
