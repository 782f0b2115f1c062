/** This process's connections to the databases of slots, whoever has opened them. */
import type { Socket } from 'node:net';
import { getOrCreate, WeakList } from '../../support/collections';
import { hangUp, muffle } from '../../support/sockets';

const byDatabase = new Map<string, WeakList<Socket>>();

export function noteConnection(database: string, socket: Socket): void {
  getOrCreate(byDatabase, database, () => new WeakList()).add(socket);
}

/**
 * Closes the connections quietly. Dropping their database would end them with an error that a pool
 * throws, whereas this way it reconnects.
 */
export function hangUpOn(databases: readonly string[] = [...byDatabase.keys()]): void {
  for (const socket of databases.flatMap((name) => byDatabase.get(name)?.items ?? [])) {
    if (!socket.destroyed) hangUp(socket);
  }
}

const muffled = new Map<string, (() => void)[]>();

/** While no file here holds a database, the run may drop it, and that is no other file's error. */
export function noteHeld(database: string, isHeld: boolean): void {
  for (const undo of muffled.get(database) ?? []) undo();
  const open = byDatabase.get(database)?.items.filter((socket) => !socket.destroyed) ?? [];
  muffled.set(database, isHeld ? [] : open.map(muffle));
}
