import type { Socket } from 'node:net';
import type { Login } from '../../model/claim';
import { debug } from '../../support/debug';
import type { HeldCopy } from '../copies/stand-ins';
import { MessageStream, translateReplies } from '../messages';
import { Refusal } from '../refusal';
import {
  commandOf,
  databaseOf,
  type Edit,
  edited,
  hasChecksum,
  HEADER_BYTES,
  oldNamespaceOf,
  OP_COMPRESSED,
  OP_MSG,
  opCodeOf,
  stringsIn,
} from './messages';
import { withOriginals, withoutOthers } from './replies';
import { checkIsNoOtherSlot, editsTo, isOnServer, LOGS_IN, type Request } from './requests';

const IS_IDLE = /^(ping|buildInfo|endSessions)$/i;
const LISTS_OTHERS = /^(listDatabases|aggregate|getMore)$/;
/** The first step of a login with a password. */
const USER = /n,,n=([^,]+),r=/;
const FRAMING = {
  headerBytes: HEADER_BYTES,
  lengthAt: (bytes: Buffer, at: number): number => bytes.readInt32LE(at),
};

/** One connection of a client. A test environment's may outlive a file. */
export class Session {
  readonly requests = new MessageStream({
    ...FRAMING,
    wants: () => true,
    translate: (message) => edited(message, this.#editsOf(message)),
  });
  /** The copies of the running file that this connection may lead to. */
  held: readonly HeldCopy[] = [];
  /** Called for each database that the client uses. Only a recording sets it. */
  onUse: ((login: Login) => void) | undefined;
  #user = '';
  /** The copies that the client has asked for by the name of the original, which it then expects in replies. */
  readonly #renamed: HeldCopy[] = [];
  #listsOthers = false;

  constructor(socket: Socket) {
    translateReplies(socket, {
      ...FRAMING,
      wants: () => this.#renamed.length > 0,
      translate: (reply) =>
        edited(reply, [
          ...(this.#listsOthers ? withoutOthers(reply, this.held) : []),
          ...withOriginals(reply, this.#renamed),
        ]),
    });
  }

  #editsOf(message: Buffer): Edit[] {
    const command = commandOf(message);
    if (LOGS_IN.test(command)) return this.#editsOfLogin(message);
    const database =
      opCodeOf(message) === OP_MSG && !hasChecksum(message) ? databaseOf(message) : undefined;
    if (!database) return this.#checkUnreadable(message);

    this.onUse?.({
      type: 'mongodb',
      user: this.#user,
      database: database.value,
      isIdle: IS_IDLE.test(command),
    });
    if (this.held.length === 0) return [];
    const request: Request = { message, command, database };
    checkIsNoOtherSlot(database.value, this.held);
    this.#listsOthers = isOnServer(request) && LISTS_OTHERS.test(command);
    const all: Edit[] = [];
    for (const copy of this.held) {
      const edits = editsTo(copy, request);
      if (
        (edits.length > 0 || this.#listsOthers) &&
        !this.#renamed.some(({ name }) => name === copy.name)
      ) {
        debug.redirect?.(`commands on "${copy.original}" go to "${copy.name}"`);
        this.#renamed.push(copy);
      }
      all.push(...edits);
    }
    return all;
  }

  /** A compressed request could not be read, so the client offers no method that the server knows. */
  #editsOfLogin(message: Buffer): Edit[] {
    const strings = stringsIn(message, '');
    const [, user] = USER.exec(message.toString()) ?? [];
    if (user) this.#user = user.replaceAll('=2C', ',').replaceAll('=3D', '=');
    const source = strings.find(
      ({ path }) => path === 'speculativeAuthenticate.db' || path === '$db',
    );
    const database = source?.value ?? oldNamespaceOf(message).replace(/\..*/s, '');
    this.onUse?.({ type: 'mongodb', user: user ? this.#user : '', database, isIdle: true });
    return strings
      .filter(({ path, value }) => path === 'compression' && value !== 'none')
      .map((field) => [field, 'none']);
  }

  #checkUnreadable(message: Buffer): Edit[] {
    if (this.held.length === 0) return [];
    if (opCodeOf(message) === OP_COMPRESSED) {
      throw new Refusal(
        'used a compressed connection to MongoDB that was opened before the claim. Open it later',
      );
    }
    const copy = this.held.find(({ original }) => message.includes(original));
    if (!copy) return [];
    throw new Refusal(
      `used "${copy.original}" through a version of MongoDB's protocol that the runner can't redirect. Use a newer driver`,
      copy.slot,
    );
  }
}
