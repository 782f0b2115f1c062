/** A whole number below `n` on each call, the same ones for the same seed. */
function seeded(seed) {
  let state = seed * 7919 + 1;
  return (n) => (state = (state * 48271) % 2147483647) % n;
}

module.exports = { seeded };
