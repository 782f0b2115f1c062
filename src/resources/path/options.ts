import type { ValuesOf } from '../../support/option';
import { PATH } from '../../support/schema';
import { COPY_OPTIONS } from '../options';
import type { VariablesOf } from '../placeholders';

const OWN = {
  /** The file or folder, relative to the config. It may have `${VARIABLE}` in it. */
  path: PATH,
};

export const OPTIONS: typeof OWN & typeof COPY_OPTIONS = { ...OWN, ...COPY_OPTIONS };

export type PathConfig = ValuesOf<typeof OPTIONS> & { env?: VariablesOf<{ path: string }> };
