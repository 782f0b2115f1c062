/** What a run tells `jest-lanes discover`, one JSON line after another in a file. */
import type { Claim, Login } from './claim';

/** The variable that names the log file. Setting it turns recording on. */
export const USAGE_LOG_VARIABLE = 'JEST_LANES_USAGE_LOG';
/** A JSON list of the only files that a recording is to run. */
export const ONLY_VARIABLE = 'JEST_LANES_ONLY';
/** A JSON list of the files of a recording that are to find 2 in JEST_WORKER_ID. */
export const SECOND_WORKER_VARIABLE = 'JEST_LANES_SECOND_WORKER';
/** A JSON list of the globals that `globalSetup` has set. */
export const GLOBALS_VARIABLE = 'JEST_LANES_GLOBALS';
/** If this is set, the files of a recording do not see those globals. */
export const HIDES_GLOBALS_VARIABLE = 'JEST_LANES_HIDES_GLOBALS';
/** Has a run use its workers, even where Jest would stay in band. */
export const IN_WORKERS_VARIABLE = 'JEST_LANES_IN_WORKERS';

export type Action =
  | {
      kind: 'connect' | 'listen';
      host: string;
      port: number;
      /** The project's module and the package that did it. */
      by?: string[];
      /** The variables that the file had read, and that contain this port. */
      variables?: Record<string, string>;
      /** The client spoke as it would to a mail server or to AWS, so the server is not the application. */
      isService?: boolean;
    }
  | {
      kind: 'connect-socket' | 'listen-socket' | 'write' | 'append' | 'read' | 'list';
      path: string;
    }
  | { kind: 'spawn' | 'native'; command: string };

export type Use = Action & {
  whileLoading: boolean;
  /** The resources that the file or its test held. */
  under?: string[];
  /** For a connection that reached no server. */
  answeredBy?: 'nothing' | 'a mock';
};

/** Something that files can share. */
export type Target =
  { kind: 'port'; host: string; port: number } | { kind: 'socket' | 'files'; path: string };

export interface SeenLogin extends Login {
  host: string;
  port: number;
  /** The variables that may have led the file to this server. */
  variables: Record<string, string>;
  /** The names among them that only another program could have read. */
  unread?: string[];
  /** The variables that the file looked for and did not find, which another machine may set. */
  unset?: string[];
}

export interface Recording {
  uses: Use[];
  logins: SeenLogin[];
  /** The project's own modules that were loaded. A file lists only those that no earlier one has. */
  modules?: string[];
  readsWorkerId?: boolean;
  /** The globals of `globalSetup` that the file has read. */
  globals?: string[];
  /** The time spent on filling the transform cache. */
  compileMs: number;
}

export interface FileUsage extends Recording {
  path: string;
  claims: Claim[];
  isolated: boolean;
  failed: boolean;
  startedAt: number;
  /** These three times leave out `compileMs`. */
  ms: number;
  loadMs: number;
  cpuMs: number;
}

/** A use by `globalSetup`, by something that it left running, or by a Node process that it started. */
export interface OutsideUse {
  pid: number;
  at: number;
  /** `save` is a number that it wrote into a file. */
  kind: 'listen' | 'send' | 'save';
  host: string;
  port: number;
  /** The system picked the port. */
  isRandom?: boolean;
}

export type UsageLine =
  | { file: FileUsage }
  | { outside: OutsideUse }
  /** The environment after `globalSetup`. */
  | { environment: Record<string, string | undefined> };
