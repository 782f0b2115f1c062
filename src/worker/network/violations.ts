import { LanesError } from '../../support/messages';

/** What the guards hold against a file. It fails for that even if the test swallows the error. */
export class Violations {
  readonly #onFailure: (violation: LanesError) => void;
  #certain: LanesError | undefined;
  #suspected: LanesError | undefined;

  constructor(onFailure: (violation: LanesError) => void) {
    this.#onFailure = onFailure;
  }

  get first(): LanesError | undefined {
    return this.#certain ?? this.#suspected;
  }

  /** Many clients retry for ever, so the file is stopped at once. Gives the error for the client. */
  fail(problem: string): Error {
    if (!this.#certain) this.#onFailure((this.#certain = here(problem)));
    return new Error(problem);
  }

  /** Counts unless a later call, with no problem, withdraws it. */
  suspect(problem: string | undefined): Error | undefined {
    this.#suspected = problem ? (this.#suspected ?? here(problem)) : undefined;
    return problem ? new Error(problem) : undefined;
  }
}

function here(problem: string): LanesError {
  const frames = (new Error().stack ?? '')
    .split('\n')
    .filter((line) => !line.includes(__dirname) && !/node:|[\\/]support[\\/]patch/.test(line));
  return new LanesError(problem, { stack: frames.join('\n') });
}
