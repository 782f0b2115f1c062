/** What a run tells `jest-lanes discover`, one JSON line after another in a file. */
import type { Claim, Login } from './claim';

/** Names the file. It also turns recording on. */
export const USAGE_LOG_VARIABLE = 'JEST_LANES_USAGE_LOG';
/** A JSON list of the only files that a recording is to run. */
export const ONLY_VARIABLE = 'JEST_LANES_ONLY';
/** A JSON list of the files of a recording that are to find 2 in JEST_WORKER_ID. */
export const SECOND_WORKER_VARIABLE = 'JEST_LANES_SECOND_WORKER';
/** A JSON list of the globals that `globalSetup` has set. */
export const GLOBALS_VARIABLE = 'JEST_LANES_GLOBALS';
/** The files of a recording are not to find those globals. */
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
      /** Those that the file had read, and that have this port in them. */
      variables?: Record<string, string>;
      /** It spoke as to a mail server or to AWS, and so not as to the application. */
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
  /** Those that may have led there. */
  variables: Record<string, string>;
  /** Those of them that only another program could have read. */
  unread?: string[];
  /** Those that the file looked for, and that another machine may set. */
  unset?: string[];
}

export interface Recording {
  uses: Use[];
  logins: SeenLogin[];
  /** The project's own modules that were loaded. A file lists only those that no earlier one has. */
  modules?: string[];
  readsWorkerId?: boolean;
  /** Those that it has read, of the ones that `globalSetup` has set. */
  globals?: string[];
  /** Spent on filling the transform cache. */
  compileMs: number;
}

export interface FileUsage extends Recording {
  path: string;
  claims: Claim[];
  isolated: boolean;
  failed: boolean;
  startedAt: number;
  /** These three are without `compileMs`. */
  ms: number;
  loadMs: number;
  cpuMs: number;
}

/** By `globalSetup`, by what it left at work, or by a Node process that it started. */
export interface OutsideUse {
  pid: number;
  at: number;
  /** `save` is a number that it wrote into a file. */
  kind: 'listen' | 'send' | 'save';
  host: string;
  port: number;
  /** The system picked it. */
  isRandom?: boolean;
}

export type UsageLine =
  | { file: FileUsage }
  | { outside: OutsideUse }
  /** After `globalSetup`. */
  | { environment: Record<string, string | undefined> };
