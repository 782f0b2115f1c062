import { readFileSync } from 'node:fs';
import { basename, isAbsolute } from 'node:path';
import {
  type Claim,
  mergeClaims,
  type Mode,
  nameProblem,
  normalizeName,
  slotVariable,
} from '../model/claim';
import type { Settings } from '../model/settings';
import { groupBy } from '../support/collections';
import { messageOf } from '../support/errors';
import { globMatcher } from '../support/globs';
import { portablePath } from '../support/paths';
import { nearest } from '../support/text';
import { type Pragma, pragmasIn } from './pragmas';

export interface DeclaredClaim extends Claim {
  /** Why the file has this claim, for people to read. */
  readonly source: string;
}

/** The union of what a file's comments, its name and the config say. */
export interface Declaration {
  claims: DeclaredClaim[];
  isolated: boolean;
  /** A file with an error must not run, since its claims may be incomplete. */
  errors: string[];
  warnings: string[];
}

type Rules = Pick<Settings, 'resources' | 'strict'>;

const SEQUENTIAL = 'sequential';

/** Why a file or a test cannot claim this name, if it cannot. */
export function claimProblem(name: string, { resources, strict }: Rules): string | undefined {
  const unknown = strict && name !== SEQUENTIAL && !resources.has(name);
  const problem =
    nameProblem(name) ??
    (unknown
      ? `"${name}" is not listed under \`resources\` in the config, and \`strict\` is on`
      : undefined);
  if (!problem) return undefined;
  const suggestion = nearest(name.slice(0, 200), [...resources.keys()]);
  return suggestion ? `${problem}. The nearest known name is "${suggestion}"` : problem;
}

export class DeclarationReader {
  readonly #settings: Settings;
  readonly #matchers;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#matchers = settings.matchRules.map((rule) => ({
      ...rule,
      firstMatch: globMatcher(rule.globs),
      hasAbsoluteGlob: rule.globs.some((glob) => isAbsolute(glob.replace(/^!/, ''))),
    }));
  }

  read(path: string, projectRoot: string, imported: readonly DeclaredClaim[] = []): Declaration {
    const found: Declaration = { claims: [], isolated: false, errors: [], warnings: [] };
    try {
      for (const pragma of pragmasIn(readFileSync(path, 'utf8'), path)) {
        this.#addPragma(found, path, pragma);
      }
    } catch (error) {
      found.errors.push(`${this.#shown(path)}: could not read its pragmas: ${messageOf(error)}.`);
    }
    this.#addFileName(found, path);
    this.#addGlobs(found, path, projectRoot);
    found.claims = mergeClaims([...found.claims, ...imported]);
    if (found.claims.length > 1) this.#checkSlotVariables(found, path);
    return found;
  }

  #addPragma(
    found: Declaration,
    path: string,
    { keyword, nearMiss, names, line, opensLine }: Pragma,
  ): void {
    const place = (): string => `${this.#shown(path)}:${line}`;
    const source = `@${nearMiss ?? keyword} on line ${line}`;
    // Text that may be prose, or the tag of another tool, only warns and never fails a file.
    const problems = opensLine && !nearMiss ? found.errors : found.warnings;
    if (nearMiss) {
      found.warnings.push(
        `${place()}: "@${nearMiss}" was read as "@${keyword}". Please correct the spelling.`,
      );
    }

    if (keyword === 'isolated') {
      found.isolated = true;
    } else if (keyword === 'serial' || keyword === 'sequential') {
      found.claims.push({ resource: SEQUENTIAL, mode: 'write', source });
    } else if (names.length === 0) {
      const [example = 'db'] = this.#settings.resources.keys();
      problems.push(
        `${place()}: @${keyword} needs a name on the same line, as in "@${keyword} ${example}".`,
      );
    } else {
      for (const name of names) {
        const problem = this.#claim(found, name, keyword === 'resource' ? 'write' : 'read', source);
        // A well-formed name under a misspelt keyword is still meant as a claim.
        const isMeant = opensLine && !nameProblem(normalizeName(name));
        if (problem) (isMeant ? found.errors : problems).push(`${place()}: ${problem}.`);
      }
    }
  }

  #addFileName(found: Declaration, path: string): void {
    for (const part of basename(path).toLowerCase().split('.').slice(1, -1)) {
      if (part === 'isolated') found.isolated = true;
      const name =
        part === 'serial' || part === SEQUENTIAL ? SEQUENTIAL : /^lane-(.*)/.exec(part)?.[1];
      if (name === undefined) continue;
      const problem = this.#claim(found, name, 'write', `.${part} in the file name`);
      if (problem) found.errors.push(`${this.#shown(path)}: in the file name, ${problem}.`);
    }
  }

  #addGlobs(found: Declaration, path: string, projectRoot: string): void {
    if (this.#matchers.length === 0) return;
    const fromProject = portablePath(projectRoot, path);
    for (const rule of this.#matchers) {
      if (rule.projectRoot !== undefined && rule.projectRoot !== projectRoot) continue;
      const spellings = [fromProject];
      if (rule.folder !== projectRoot) spellings.push(portablePath(rule.folder, path));
      if (rule.hasAbsoluteGlob) spellings.push(path.replaceAll('\\', '/'));
      const glob = rule.firstMatch(spellings);
      if (glob === undefined) continue;
      found.claims.push({
        resource: rule.resource,
        mode: 'write',
        source: `resources.${rule.resource}.match: ${glob}`,
      });
    }
  }

  #claim(found: Declaration, name: string, mode: Mode, source: string): string | undefined {
    const resource = normalizeName(name);
    const problem = claimProblem(resource, this.#settings);
    if (!problem) found.claims.push({ resource, mode, source });
    return problem;
  }

  #checkSlotVariables(found: Declaration, path: string): void {
    const hasSlots = ({ resource }: Claim): boolean =>
      (this.#settings.resources.get(resource)?.capacity ?? 1) > 1;
    for (const [variable, claims] of groupBy(found.claims, ({ resource }) =>
      slotVariable(resource),
    )) {
      if (claims.length === 1 || !claims.some(hasSlots)) continue;
      const names = claims.map(({ resource }) => `"${resource}"`).join(' and ');
      found.errors.push(
        `${this.#shown(path)}: ${names} would both put their slot number in ${variable}. Rename one.`,
      );
    }
  }

  #shown(path: string): string {
    return portablePath(this.#settings.rootDir, path);
  }
}
