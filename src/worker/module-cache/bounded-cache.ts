interface Entry<V> {
  value: V;
  size: number;
  usedAt: number;
}

/**
 * Forgets what was used longest ago, but only in `trim`. Test files load their modules in the same
 * order, so a cache that made room on each `set` would always drop the one that is needed next.
 */
export class BoundedCache {
  readonly #entries = new Map<string, Entry<unknown>>();
  #size = 0;
  #clock = 0;

  get size(): number {
    return this.#size;
  }

  get<V>(key: string): V | undefined {
    const entry = this.#entries.get(key) as Entry<V> | undefined;
    if (entry) entry.usedAt = ++this.#clock;
    return entry?.value;
  }

  set<V>(key: string, value: V, size: number): V {
    this.#size += size - (this.#entries.get(key)?.size ?? 0);
    this.#entries.set(key, { value, size, usedAt: ++this.#clock });
    return value;
  }

  trim(maxSize: number): void {
    if (this.#size <= maxSize) return;
    for (const [key, { size }] of [...this.#entries].sort(([, a], [, b]) => a.usedAt - b.usedAt)) {
      this.#entries.delete(key);
      this.#size -= size;
      if (this.#size <= maxSize) return;
    }
  }
}
