import { ignore } from '../support/async';
import { OWN_FOLDER } from '../support/errors';
import { type Blame, LanesError } from '../support/messages';

/** The rules that a file has broken. It fails for them even if the test swallows the error. */
export class Violations {
  readonly #onFailure: (violation: LanesError) => void;
  readonly #onChange: () => void;
  #certain: LanesError | undefined;
  #suspected: LanesError | undefined;

  constructor(onFailure: (violation: LanesError) => void, onChange = ignore) {
    this.#onFailure = onFailure;
    this.#onChange = onChange;
  }

  get first(): LanesError | undefined {
    return this.#certain ?? this.#suspected;
  }

  /** Many clients retry for ever, so the file is stopped at once. Gives the error for the client. */
  fail(problem: string, blame: Blame): Error {
    if (!this.#certain) this.#onFailure((this.#certain = here(problem, blame)));
    this.#onChange();
    return new Error(problem);
  }

  /** Notes a violation that counts unless it is withdrawn. */
  suspect(problem: string, blame: Blame): Error {
    this.#suspected ??= here(problem, blame);
    this.#onChange();
    return new Error(problem);
  }

  withdraw(): void {
    if (!this.#suspected) return;
    this.#suspected = undefined;
    this.#onChange();
  }
}

function here(problem: string, blame: Blame): LanesError {
  const frames = (new Error().stack ?? '')
    .split('\n')
    .filter((line) => !line.includes(OWN_FOLDER) && !line.includes('node:'));
  return new LanesError(problem, { stack: frames.join('\n') }).blaming(blame);
}
