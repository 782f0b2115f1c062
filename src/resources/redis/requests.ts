import { CR, DOLLAR, encode, LF, STAR, type Word } from './resp';

const NOTHING: Buffer = Buffer.alloc(0);

export interface Translator {
  /** How many words of this command it has to see, the name among them. */
  wordsNeeded(name: string): number;
  /** Returns what to send ahead of the command and in place of those words, or undefined to leave it unchanged. */
  translate(
    name: string,
    words: () => Buffer[],
  ): { before?: Buffer[] | undefined; words?: Word[] | undefined } | undefined;
}

/** Finds the commands in what a client writes, however it is cut into pieces. It copies no value. */
export class RequestStream {
  readonly #translator: Translator;
  /** The start of a command, or of a word's length, whose rest is still to come. */
  #heldBack = NOTHING;
  #wordsToPass = 0;
  #bytesToPass = 0;
  /** Where the number that was read last ends. */
  #afterNumber = 0;

  constructor(translator: Translator) {
    this.#translator = translator;
  }

  /** Gives the pieces to send for this one. */
  pass(chunk: Buffer): Buffer[] {
    const bytes = this.#heldBack.length > 0 ? Buffer.concat([this.#heldBack, chunk]) : chunk;
    const pieces: Buffer[] = [];
    let [at, sent] = [0, 0];
    while (at < bytes.length) {
      if (this.#bytesToPass > 0) {
        const count = Math.min(this.#bytesToPass, bytes.length - at);
        this.#bytesToPass -= count;
        at += count;
      } else if (this.#wordsToPass > 0) {
        const length = this.#numberAt(bytes, at);
        if (length === undefined) break;
        [at, this.#bytesToPass] = [this.#afterNumber, length + 2];
        this.#wordsToPass--;
      } else {
        const head = bytes[at] === STAR ? this.#headAt(bytes, at) : inlineAt(bytes, at);
        if (!head) break;
        const { before, words } = this.#translator.translate(head.name, head.words) ?? {};
        if (before ?? words) {
          const instead = words
            ? encode(words, words.length + head.wordsLeft)
            : bytes.subarray(at, head.end);
          pieces.push(bytes.subarray(sent, at), ...(before ?? []), instead);
          sent = head.end;
        }
        [at, this.#wordsToPass] = [head.end, head.wordsLeft];
      }
    }
    this.#heldBack = at < bytes.length ? Buffer.from(bytes.subarray(at)) : NOTHING;
    pieces.push(sent === 0 && at === bytes.length ? bytes : bytes.subarray(sent, at));
    return pieces;
  }

  #headAt(bytes: Buffer, start: number): Head | undefined {
    const count = this.#numberAt(bytes, start);
    if (count === undefined) return undefined;
    const bounds: [number, number][] = [];
    let [name, end] = ['', this.#afterNumber];
    for (let needed = Math.min(count, 1); bounds.length < needed;) {
      const length = bytes[end] === DOLLAR ? this.#numberAt(bytes, end) : undefined;
      if (length === undefined || this.#afterNumber + length + 2 > bytes.length) return undefined;
      bounds.push([this.#afterNumber, this.#afterNumber + length]);
      end = this.#afterNumber + length + 2;
      if (bounds.length > 1) continue;
      name = bytes.toString('latin1', this.#afterNumber, end - 2).toUpperCase();
      needed = Math.min(count, this.#translator.wordsNeeded(name));
    }
    return {
      name,
      words: () => bounds.map((each) => bytes.subarray(...each)),
      end,
      wordsLeft: count - bounds.length,
    };
  }

  /** Reads the number after the mark at `start`. Returns undefined if its line has not ended. */
  #numberAt(bytes: Buffer, start: number): number | undefined {
    let value = 0;
    for (let at = start + 1; at + 1 < bytes.length; at++) {
      if (bytes[at] === CR) {
        this.#afterNumber = at + 2;
        return value;
      }
      value = value * 10 + (bytes[at] as number) - 0x30;
    }
    return undefined;
  }
}

/** The first words of a command. */
interface Head {
  name: string;
  words(): Buffer[];
  end: number;
  wordsLeft: number;
}

/** Reads a command in the inline form, as a person would type it. */
function inlineAt(bytes: Buffer, start: number): Head | undefined {
  const end = bytes.indexOf(LF, start) + 1;
  if (end === 0) return undefined;
  const words = bytes.toString('utf8', start, end).trim().split(/\s+/);
  return {
    name: words[0]?.toUpperCase().replace(/['"]/g, '') ?? '',
    words: () => words.map((word) => Buffer.from(word)),
    end,
    wordsLeft: 0,
  };
}
