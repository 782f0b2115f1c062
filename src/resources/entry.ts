/** One entry of `resources`: the keys that any resource has, and those of each kind. */
import * as v from 'valibot';
import { MAX_CAPACITY } from '../model/claim';
import type { PortOfSlot, SlotHooks } from '../model/hooks';
import { hasVariables } from '../model/variables';
import { withoutUndefined } from '../support/collections';
import type { Option, Options, ValuesOf } from '../support/option';
import {
  callback,
  DURATION,
  FLAG,
  isObject,
  oneOf,
  oneOrMany,
  option,
  section,
  TEXT,
  upTo,
} from '../support/schema';
import { isPort } from '../support/urls';
import type { KindWithCopies } from './kind';
import { KINDS, type OptionsOfKinds, type TypeName } from './kinds';
import { check } from './placeholders';
import { portOf } from './ports';

const isPortOrText = (value: number | string): boolean =>
  typeof value === 'string' ? hasVariables(value) || portOf(value) !== undefined : isPort(value);
const PORT = v.pipe(v.union([v.number(), v.string()]), v.check(isPortOrText));
/** Anything but an object can be turned into text. */
const OTHER_VALUE = v.custom<undefined>((value) => typeof value !== 'object');
const VARIABLES = v.record(v.string(), v.union([v.string(), v.number(), v.boolean(), OTHER_VALUE]));
const hook = <K extends keyof SlotHooks>(): Option<Required<SlotHooks>[K]> =>
  option('a function', callback());

const COMMON_OPTIONS = {
  /** Globs, relative to the project's `rootDir` or to this config, of files that write to the resource. */
  match: option('a glob or a list of globs', oneOrMany(TEXT)),
  /** Modules and packages. A file that imports one, directly or not, writes to the resource. */
  imports: option('a module or package, or a list of them', oneOrMany(TEXT)),
  /** How many instances of the resource there are. Default: 1. */
  capacity: upTo(MAX_CAPACITY),
  /** Variables for a file on a slot. In the object form, `{slot}` stands for its number. */
  env: option<Required<SlotHooks>['env']>(
    'a function, or an object of strings',
    v.union([callback<never>(), VARIABLES]),
    (env) => !Array.isArray(env),
  ),
  /** Runs before this run's first file on the slot. */
  setup: hook<'setup'>(),
  /** Runs before each file or test that writes. */
  reset: hook<'reset'>(),
  /** Runs when this run is done with the slot. */
  teardown: hook<'teardown'>(),
  /** Also run `reset` before a reader, if the slot is new or was written to. */
  cleanReads: FLAG,
  /** The time limit for each hook, in ms. Default: 60,000. */
  hookTimeout: DURATION,
  /** Load the file first, and take the slot just before its first hook or test. */
  preload: FLAG,
  /**
   * Whether connections, servers and timers that a test file leaves open are closed when it ends.
   * Default: 'cut'.
   */
  leaks: oneOf('cut', 'keep'),
  /**
   * If a `${VARIABLE}` of this resource is not set, run its test files one at a time on the
   * original instead of failing them.
   */
  optional: FLAG,
  /**
   * A test file that uses one of these ports without a claim fails. A string may be a URL, and may
   * contain `${VARIABLE}`.
   */
  ports: option(
    'a port from 1 to 65535, a URL or a ${VARIABLE} that has one, or a list of them',
    oneOrMany(PORT),
  ),
  /** Sends a test file's use of a local port to a free port, or to the port of its slot. */
  redirect: option<Record<number | string, 'auto' | (number | string)[] | PortOfSlot>>(
    "an object that maps each port to 'auto', to a list with a port for each slot, or to a function",
    v.record(v.string(), v.union([v.literal('auto'), v.array(PORT), callback<PortOfSlot>()])),
    (redirect) => isObject(redirect) && Object.keys(redirect).every(isPortOrText),
  ),
  /** Set for a resource that has a `type`. */
  standIns: option(
    'left to the helpers, such as postgres()',
    v.custom<Required<SlotHooks>['standIns']>((value) => isObject(value) && 'within' in value),
  ),
};

export interface ResourceConfig extends ValuesOf<typeof COMMON_OPTIONS & OptionsOfKinds> {
  /** Gives each slot its own copy of a database, a message broker or a path, with no hooks to write. */
  type?: TypeName;
}

/** The keys of any resource that a helper passes on. */
export type CommonOptions = Pick<
  ResourceConfig,
  'capacity' | 'match' | 'imports' | 'preload' | 'ports' | 'leaks' | 'hookTimeout'
>;

export function typeNames(): TypeName[] {
  return (Object.keys(KINDS) as TypeName[]).filter((name) => 'options' in KINDS[name]());
}

/** The keys that only a resource with a `type` may have. */
function optionsOfKinds(): Options {
  return Object.assign({}, ...typeNames().map((name) => KINDS[name]().options())) as Options;
}

export function isCommonKey(key: string): boolean {
  return Object.hasOwn(COMMON_OPTIONS, key);
}

/** Another config may give the resource its `type`, so the keys of all kinds are allowed. */
export function resourceOption(withKinds: boolean): Option {
  const ofKinds = withKinds && { type: oneOf(...typeNames()), ...optionsOfKinds() };
  return section({ ...COMMON_OPTIONS, ...ofKinds });
}

/** What a helper such as `postgres()` gives: the kind's hooks, in place of its options. */
export function resourceOfType(type: TypeName, given: object = {}): ResourceConfig {
  const kind: KindWithCopies = KINDS[type]();
  const [own, ofAnyKind] = [kind.options(), optionsOfKinds()];
  const entries = Object.entries(withoutUndefined(given));
  for (const [key, value] of entries.filter(([key]) => Object.hasOwn(ofAnyKind, key))) {
    check(type, own[key], `\`${key}\` is for another type. Leave it out.`);
    check(type, own[key].accepts(value), `\`${key}\` must be ${own[key].allowed}`);
  }
  const { env = {}, hookTimeout } = given as ResourceConfig;
  check(type, isObject(env) || typeof env === 'function', '`env` must be an object or a function');
  // The runner itself checks the originals.
  const kept = entries.filter(([key]) => !Object.hasOwn(own, key) || key === 'onOriginalChange');
  const hooks = kind.resource(given);
  return { ...Object.fromEntries(kept), ...hooks, ...(hookTimeout && { hookTimeout }) };
}
