/** Carries out what the prover asks for. */
import type { Choice } from '../choices';
import { announce } from '../progress';
import type { Suite, SuiteRun } from '../suite';
import type { Writer } from '../write';
import type { Action } from './actions';
import { type ProofOptions, Prover, type Verdict } from './prover';

/** Leaves the returned choices written to disk. If no choices work, nothing stays written. */
export async function prove(
  suite: Suite,
  writer: Writer,
  wanted: readonly Choice[],
  options: ProofOptions,
): Promise<Verdict> {
  const carryOut = async (action: Action): Promise<SuiteRun | void> => {
    switch (action.type) {
      case 'write':
        return writer.write(action.choices);
      case 'compile':
        return suite.compile(writer.editedTests);
      case 'restore':
        return writer.undo();
      case 'run in parallel':
        return suite.runInParallel(action.title, action.workers);
      case 'run baseline':
        return suite.runBaseline(options.baseline);
      case 'say':
        return announce(action.text);
      case 'repeat':
        return suite.record(action.title, action);
    }
  };
  const actions = new Prover(suite.first, options).prove(wanted);
  let next = actions.next();
  while (!next.done) next = actions.next((await carryOut(next.value)) as SuiteRun);
  return next.value;
}
