import type { Socket } from 'node:net';
import type { Login, Slot, StandIns } from '../model/claim';
import type { SlotHooks } from '../model/hooks';
import type { FileUsage, Target, Use } from '../model/recording';
import type { Settings } from '../model/settings';
import { ignore } from '../support/async';
import type { Blame } from '../support/messages';
import type { Options } from '../support/option';
import type { DefaultPorts } from '../support/urls';
import type { Endpoint, NetworkWatcher } from '../watch/network';
import type { Command } from '../watch/processes';

/** All that the runner, a worker and `discover` know of one kind of resource. */
export interface Kind {
  /** Set for a kind that lives on a server. */
  service?: Service;
  /** The last bytes that a client sends before it closes, in lower case. */
  goodbye?: string;
  /**
   * The config with which `discover` gives a lane slots, or the reason why it cannot. Undefined for
   * a lane of another kind.
   */
  widen(lane: RecordedLane, capacity: number): Promise<Widening | string | undefined>;
  /**
   * Installs the patches that have to stay for the life of a process that may use this kind. It is
   * safe to call twice.
   */
  patch?(): void;
  /** Closes what test files have left open on its slots, when a run in Jest's own process ends. */
  disconnect?(): void;
  /** If these rules are set, changes that a test file makes to its slot's variables are watched. */
  variables?: VariableRules;
  /** Recognises uses of this kind, and sends a holder to its slot. It is called for each file that is watched. */
  reach(holder: HolderView): Reach;
}

/** A kind that a config can name as a `type`. */
export interface KindWithCopies<O extends Options = Options> extends Kind {
  /** Its options, in addition to those of any resource. A key that two kinds have means the same in both. */
  options(): O;
  /** How a slot is made, reset and removed. The options have been checked. */
  resource(options: object): SlotHooks;
}

/** How a kind of server shows in URLs, in variables and in a recording. */
export interface Service {
  /** The kind's name. `discover` gives it to a lane too. */
  type: string;
  /** `discover` writes the first scheme, and knows the server by that one's port. */
  ports: DefaultPorts;
  /** The path of its Unix socket. */
  socket?: RegExp;
  /** The names of variables that may lead to it. */
  variables?: RegExp;
  /** The variables that its client library falls back on for the host, the port or the account. */
  clientVariables?: RegExp;
  /** Programs and native drivers that may use it. */
  foreignClients?: RegExp;
  /** The database of a URL that names none. */
  defaultDatabase?: string;
  /** A connection can use any database, so a URL need not name the one that the tests use. */
  namesDatabaseLater?: boolean;
  /** The databases that come with the server. A client logs in to one of them to create or drop its own. */
  ownDatabases?: readonly string[];
}

/** Rules for a variable that a slot has set to `given`, and that the test file then changes. */
export interface VariableRules {
  /** What to store in place of a value that would lead to an original. */
  instead(assigned: string, given: string, standIns: StandIns | undefined): string | undefined;
  leadsToSlot(value: string, given: string, standIns: StandIns | undefined): boolean;
}

/** A file, or a migration, as a kind sees it. */
export interface HolderView {
  /** The slots that it holds at this moment. */
  slots(): readonly Slot[];
  /** Undefined if its child processes are not watched. */
  notes?: Notes | undefined;
  /** Whether it could come to hold a resource of this type. */
  mayHold(type: string): boolean;
  /**
   * Fails the holder, and returns the error for its client. Returns undefined if the use should go
   * ahead anyway.
   */
  refuse(problem: string, blame: Blame): Error | undefined;
  /** Tells the user of what cannot be prevented, before it happens. The text follows the holder's name. */
  warn(problem: string): void;
  /** Tells `discover` what kind of server is there. It is set only during a recording. */
  recognise?: ((login: Login, to: Endpoint) => void) | undefined;
}

/** What a file and its Node processes and threads leave for each other. */
export interface Notes {
  get<T>(name: string): T | undefined;
  set(name: string, value: unknown): void;
}

/** A view of code that holds no slot and is not recorded. */
export const BYSTANDER: HolderView = {
  slots: () => [],
  mayHold: () => false,
  refuse: () => undefined,
  warn: ignore,
};

/** `did` says what the holder did with the slot's resource, and what it could do instead. */
export function refuseUse(
  holder: HolderView,
  { slot, resource }: Slot,
  did: string,
): Error | undefined {
  return holder.refuse(`This file has slot ${slot} of "${resource}", but ${did}.`, {
    cause: 'slot',
    resources: [resource],
  });
}

export interface Reach extends NetworkWatcher {
  /** The holder has got slots, and has yet to use them. */
  enter?(): void;
  /**
   * A block, a test or the file has ended. Work that it has left running may still use its slots
   * until this resolves.
   */
  settle?(): Promise<void>;
  /** Whether a connection that was opened while this slot was held will lead to it for as long as it lasts. */
  isBoundTo?(slot: Slot): boolean;
  /** A block or test has ended, and is about to release its slots. */
  leave?(): void;
  /** The holder is about to start a program, or has loaded a native addon. */
  command?(command: Command): void;
  /** What the server has to be told before a connection that the holder has left open is cut. */
  lastWords?(socket: Socket): Buffer | undefined;
  /** The file has failed with this text. It may warn of a cause that the text does not show. */
  explain?(failure: string): void;
  /** The file has ended. */
  end?(): void;
}

/** What a recording shows of one thing that several files use. */
export interface RecordedLane {
  target: Target;
  uses: readonly { file: FileUsage; use: Use }[];
  files: readonly FileUsage[];
  /** The ports as they are to be written to the config: each a number or a `${VARIABLE}`. */
  ports: readonly (number | string)[];
  /** The project's own modules that any test has loaded. */
  modules: readonly string[];
  /** Without `--slots`, nothing may log in to a server, or look for a password. */
  mayLogIn: boolean;
  settings: Settings;
  /** Where the entry is going to be written. */
  configFolder: string;
  /** The variables of Jest's process after `globalSetup`. */
  environment: NodeJS.ProcessEnv;
}

/** How a lane gets its slots. */
export interface Widening {
  /** The resource's entry for the config, with any other keys that the kind has. */
  entry: {
    capacity: number;
    type?: string;
    url?: string;
    fresh?: 'file' | 'run';
    ports?: (number | string)[];
    [key: string]: unknown;
  };
  envFiles: string[];
  envOverride?: boolean;
}
