/** Where a command names a database, and what becomes of that name. */
import { isCopy } from '../copies/names';
import type { HeldCopy } from '../copies/stand-ins';
import { Refusal } from '../refusal';
import { type Edit, type StringField, stringsIn } from './messages';
import { MONGODB } from './service';

/** A user is known by the database that it was created in, so these stay on the original. */
export const LOGS_IN =
  /^(hello|ismaster|sasl(Start|Continue)|authenticate|getnonce|logout|(users|roles)Info)$/i;
const CHANGES_USERS = /^(create|update|drop|grant|revoke)\w*(User|Role)/;
/** Any other command on one of the user's databases names it in `$db` alone. */
const NAMES_MORE = /^(aggregate|explain|mapReduce|dataSize|applyOps|renameCollection)$/i;
/** In these, any other string that looks like a database's name is the user's data. */
const CARRIES_DATA = /^(aggregate|explain|mapReduce|bulkWrite|find|count|distinct|getMore)$/i;

const DATABASE =
  /\.\$(out|merge\.into|(lookup|graphLookup)(\.from)?|unionWith(\.coll)?)\.db$|^(explain\.)?out\.db$/;
const DATABASE_OF_EVENT = /\.\$match(\.\$\w+)*\.(ns|to)(\.\$\w+)*\.db(\.\$\w+)*$/;
const NAMESPACE = /^(renameCollection|to|dataSize|nsInfo\.ns)$/;
/** How `currentOp` and the oplog are searched. */
const NAMESPACE_OF_OPERATION = /^((filter|pipeline\.\$match)\.)?(\$\w+\.)*ns(\.\$\w+)*$/;

export interface Request {
  message: Buffer;
  command: string;
  /** Its `$db` field. */
  database: StringField;
}

/** The edits that send a request to this copy. It throws a `Refusal` where none would. */
export function editsTo(copy: HeldCopy, request: Request): Edit[] {
  const { message, command, database } = request;
  const { original, name, slot } = copy;
  const isOnOriginal = database.value === original;
  if (isOnOriginal && CHANGES_USERS.test(command)) {
    throw new Refusal(
      `ran ${command} on "${original}". All slots share the users and roles of a server, so create them in globalSetup`,
      slot,
    );
  }
  const edits: Edit[] = isOnOriginal ? [[database, name]] : [];
  if (!NAMES_MORE.test(command) && !isOnServer(request)) return edits;

  for (const field of stringsIn(message, original)) {
    const { path, value } = field;
    if (path === '$db' || !`${value}.`.startsWith(`${original}.`)) continue;
    if (value === original ? isDatabase(path, request) : isNamespace(path, request)) {
      edits.push([field, name + value.slice(original.length)]);
    } else if (isInDoubt(path, request)) {
      throw new Refusal(
        `named the database "${original}" in the field ${path} of the command ${command}, where the runner can't replace it with the slot's copy. ` +
          `Give your code the copy's name through resources.${slot.resource}.env`,
        slot,
      );
    }
  }
  return edits;
}

export function checkIsNoOtherSlot(name: string, held: readonly HeldCopy[]): void {
  if (isCopy(name) && !held.some((copy) => copy.name === name)) {
    throw new Refusal(`used the database "${name}", which belongs to another slot`);
  }
}

/** A command on one of the server's own databases may be about any other. */
export function isOnServer({ database }: Request): boolean {
  return MONGODB.ownDatabases.includes(database.value);
}

function isDatabase(path: string, { command, message }: Request): boolean {
  return (
    DATABASE.test(path) ||
    (command === 'listDatabases' && path.startsWith('filter.')) ||
    (DATABASE_OF_EVENT.test(path) && message.includes('$changeStream'))
  );
}

function isNamespace(path: string, request: Request): boolean {
  return (
    NAMESPACE.test(path) ||
    (isOnServer(request) && request.command !== 'applyOps' && NAMESPACE_OF_OPERATION.test(path))
  );
}

function isInDoubt(path: string, { command, message }: Request): boolean {
  if (path === 'comment') return false;
  if (!CARRIES_DATA.test(command)) return true;
  // An expression in a change stream may compare the name with that of an event.
  return path !== command && message.includes('$changeStream') && message.includes('$ns.db');
}
