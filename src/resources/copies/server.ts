import type { Fingerprint, Limit, SlotContext } from '../../model/hooks';
import type { Service } from '../kind';

/** A kind of server that keeps each copy beside its original, under another name. */
export interface CopyingService extends Service {
  /** The default of the `copy` option. */
  copiesByDefault: boolean;
  /** The same login, to a copy. */
  urlTo(url: string, copy: string): string;
  /** If the server runs but cannot make copies, it gives the reason in full sentences. */
  open(url: string, context: SlotContext): Promise<CopyingServer | string>;
}

/** Makes a copy equal to its template, whether it exists yet or not. */
export type Restore = (copy: string) => Promise<void>;

export interface TemplatePlan {
  resource: string;
  original: string;
  /** With false, copies start empty. */
  isCopied: boolean;
  /** The template may be kept on the server under this name, which is dropped afterwards. */
  name: string;
}

/** It keeps no connection open between calls. */
export interface CopyingServer {
  /** Goes into the stand-ins, as JSON. */
  description?: object;
  /** The names of everything on the server that could be a copy. */
  names(): Promise<string[]>;
  /** Keeps the original as it is now. */
  makeTemplate(plan: TemplatePlan): Promise<Restore>;
  /** A copy that does not exist is no error. */
  drop(name: string): Promise<void>;
  fingerprint(original: string): Promise<Fingerprint>;
  /** What may keep it from having many copies of these. */
  limits?(originals: readonly string[]): Promise<Limit[]>;
}
