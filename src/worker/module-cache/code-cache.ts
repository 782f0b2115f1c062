import crypto from 'node:crypto';
import fs from 'node:fs';
import Module from 'node:module';
import { join, sep } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import vm from 'node:vm';
import { dropError } from '../../support/errors';
import { asOwnWork } from '../../support/own-work';

// Saved at load time, since tests mock these. `readFileSync` is avoided, since it would call the mocks.
const { closeSync, fstatSync, openSync, readSync } = fs;
const { createHash } = crypto;

/** Less than this compiles as fast as it is read. */
const MIN_CHARACTERS = 1000;
const DIGEST_BYTES = 20;

interface CompileCache {
  enableCompileCache(folder: string): unknown;
  flushCompileCache(): void;
}

/** Present from Node 22.10 on. Older versions also forget how code from the disk does an `import()`. */
export const compileCacheOfNode =
  'flushCompileCache' in Module ? (Module as unknown as CompileCache) : undefined;

/** V8's bytecode on disk, from one run to the next. Whatever goes wrong there only costs time. */
export class CodeCache {
  readonly folder: string;
  readonly #unsaved = new Map<string, vm.Script>();

  constructor(folder: string) {
    this.folder = join(folder, `${process.version}-${cachedDataVersionTag()}`);
  }

  /** Returns undefined for a text that should not be cached. */
  compile(text: string, options: vm.ScriptOptions): vm.Script | undefined {
    if (text.length < MIN_CHARACTERS) return undefined;
    // V8 would take the bytecode of any text with the same length.
    const name = digestOf(`${options.filename}\0${options.columnOffset}\0`, text).toString('hex');
    const path = this.folder + sep + name;
    const cachedData = readWhole(path);
    const script = new vm.Script(text, { ...options, ...(cachedData && { cachedData }) });
    if (!cachedData || script.cachedDataRejected) this.#unsaved.set(path, script);
    return script;
  }

  /** Call this after the new scripts have run, so that the functions which they called are compiled too. */
  async save(): Promise<void> {
    compileCacheOfNode?.flushCompileCache();
    if (this.#unsaved.size === 0) return;
    await asOwnWork(() => {
      fs.mkdirSync(this.folder, { recursive: true });
      for (const [path, script] of this.#unsaved) {
        const data = script.createCachedData();
        fs.writeFileSync(path, Buffer.concat([digestOf(data), data]));
      }
    }).catch(dropError);
    this.#unsaved.clear();
  }
}

/** Returns undefined if the file is damaged or half written, since V8 would run it unchecked. */
function readWhole(path: string): Buffer | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const content = Buffer.allocUnsafe(fstatSync(descriptor).size);
    readSync(descriptor, content, 0, content.length, 0);
    const data = content.subarray(DIGEST_BYTES);
    return digestOf(data).equals(content.subarray(0, DIGEST_BYTES)) ? data : undefined;
  } catch (error) {
    dropError(error);
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function digestOf(...parts: (string | Buffer)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha1')).digest();
}
