import { AsyncLocalStorage } from 'node:async_hooks';

const marker = new AsyncLocalStorage<true>();
let watchers = 0;

/**
 * Marks a hook or a plugin, which in band shares its process with a test file, so that the port
 * guard does not take its connections for the file's.
 */
export function asOwnWork<T>(work: () => T): T {
  // On Node 20 an AsyncLocalStorage slows down every promise once it has been used.
  return watchers > 0 ? marker.run(true, work) : work();
}

export function isOwnWork(): boolean {
  return marker.getStore() === true;
}

/** Turns the marking on until the returned function is called. */
export function markOwnWork(): () => void {
  watchers++;
  return () => void watchers--;
}
