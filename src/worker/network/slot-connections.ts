/** This process's connections to the databases of slots, whoever has opened them. */
import type { Socket } from 'node:net';
import { getOrCreate, WeakList } from '../../support/collections';
import { hangUp } from '../../support/sockets';

const byDatabase = new Map<string, WeakList<Socket>>();

export function noteConnection(database: string, socket: Socket): void {
  getOrCreate(byDatabase, database, () => new WeakList()).add(socket);
}

/** Dropping a database would end them with an error that a pool throws. This way it just connects anew. */
export function hangUpOn(databases: readonly string[] = [...byDatabase.keys()]): void {
  for (const socket of databases.flatMap((name) => byDatabase.get(name)?.items ?? [])) {
    if (!socket.destroyed) hangUp(socket);
  }
}
