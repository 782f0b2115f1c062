/** PostgreSQL cuts a longer name off in silence, which would make two names one. */
const MAX_NAME_BYTES = 63;

/** Split by hand: `new URL` rejects the socket and multi-host forms that `pg` takes. */
const URL_PARTS = /^([a-z]+:\/\/(?:[^?]*@)?[^/?]*)\/?([^?]*)(\?.*)?$/is;

export function databaseIn(url: string): string {
  const encoded = URL_PARTS.exec(url)?.[2] ?? '';
  try {
    return decodeURIComponent(encoded);
  } catch {
    return encoded;
  }
}

export function urlOf(url: string, database: string): string {
  return url.replace(
    URL_PARTS,
    (_, server: string, __, query: string = '') => `${server}/${database}${query}`,
  );
}

/** Starts like the database in `url`, so that people see what it belongs to. It needs no escaping in a URL. */
export function derivedName(url: string, suffix: string): string {
  const ending = `_lanes_${suffix}`;
  const base =
    databaseIn(url)
      .toLowerCase()
      .replace(/[^a-z0-9_]+/g, '_') || 'jest';
  return base.slice(0, MAX_NAME_BYTES - ending.length) + ending;
}
