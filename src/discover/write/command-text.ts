/** The calls of Jest in the text of a script, and what in them keeps it in band. */

/** Jest, or a script that is given arguments, and then those up to the command's end. */
const CALL =
  /(?<start>(?<![\w.-]|\brun +)jest(?:\.js|\.cmd)?(?![\w./\\:=@-])['")]?|\bnpm +(?:run +)?[\w:.-]+ +--(?= ))(?<args>(?:\\\r?\n|"[^"\n]*"|'[^'\n]*'|[^\r\n&|;)#'"])*)/g;
const IN_COMMENT = /(^|\n)\s*(#|rem\b|::|echo\b)[^\n&|;]*$/i;
const IN_BAND = String.raw`-i|--run-?in-?band(?:=true)?|--detect-?open-?handles(?:=true)?`;
const WORKERS = String.raw`(?:-w|--max-?workers)[= ]?`;
/** Each passes over what is in quotes. */
const flags = (pattern: string): RegExp =>
  new RegExp(String.raw`"[^"]*"|'[^']*'|[ \t]+(${pattern})(?=\s|$)`, 'gi');
const KEEPS_IN_BAND = flags(`${IN_BAND}|${WORKERS}1`);
const SETS_WORKERS = flags(String.raw`${IN_BAND}|${WORKERS}\d+%?`);
/** Such an option takes every word up to the next flag, also a path that the user adds later. So an idle flag takes the place of the last one. */
const ENDS_IN_LIST =
  /--(setup-?files\S*|reporters|roots|projects|\S+(patterns|reporters|paths|projects|match|regex))(\s+[^-\s]\S*)+$/i;

export const ALL_CORES = '100%';
export type MaxWorkers = typeof ALL_CORES | number;

export interface Rewritten {
  text: string;
  removed: string[];
}

/** One that is not direct passes arguments on to a script. */
export function callsIn(text: string): { before: string; args: string; isDirect: boolean }[] {
  return [...text.matchAll(CALL)]
    .map(({ 0: call, index, groups }) => ({
      before: text.slice(0, index),
      args: groups?.args ?? '',
      isDirect: call.startsWith('jest'),
    }))
    .filter(({ before }) => !IN_COMMENT.test(before));
}

export function callsJest(text: string): boolean {
  return callsIn(text).some(({ isDirect }) => isDirect);
}

export function keepsInBand(args: string): boolean {
  return [...args.matchAll(KEEPS_IN_BAND)].some(([, flag]) => flag);
}

/** `instead` are flags for each call of Jest itself. With `anyNumber`, any number of workers goes. */
export function outOfBand(text: string, instead: readonly string[], anyNumber: boolean): Rewritten {
  const removed: string[] = [];
  const rewrite = (line: string, start: string, args: string, at: number): string => {
    if (IN_COMMENT.test(text.slice(0, at))) return line;
    const added = start.startsWith('jest') ? [...instead] : [];
    const rest = args.replace(
      anyNumber ? SETS_WORKERS : KEEPS_IN_BAND,
      (found, flag: string | undefined, index: number) => {
        if (!flag) return found;
        removed.push(flag);
        const endsList =
          ENDS_IN_LIST.test(args.slice(0, index)) &&
          !/^\s+-/.test(args.slice(index + found.length));
        const here =
          added.length > 0 ? added.splice(0) : endsList ? ['--detectOpenHandles=false'] : [];
        return here.map((each) => ` ${each}`).join('');
      },
    );
    return [start, ...added].join(' ') + rest;
  };
  return { text: text.replace(CALL, rewrite), removed };
}
