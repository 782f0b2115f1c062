/**
 * A script can reach past its database number, as a client can. Such a script is given a `redis`
 * object that keeps it in the slot.
 */
import { createHash } from 'node:crypto';
import { prefixOf } from './channels';
import type { SlotKeyspace } from './stand-ins';

const PAST_THE_NUMBER = 's?publish|select|flushall|flushdb|swapdb|move|copy|migrate|ft\\.\\w+';
const NAMES_SUCH_A_COMMAND = new RegExp(`['"](${PAST_THE_NUMBER})['"]`, 'i');
/** A use of `redis.call` that does not spell its command out. */
const HIDES_ITS_COMMAND = /[.'"]p?call\b(?!\s*\(\s*(['"])[\w.]+\1\s*[,)])/;

/** Empties the current database. FLUSHDB would also have the search module drop every index of the server. */
export const DELETE_KEYS =
  "for _, key in ipairs(redis.call('keys', '*')) do redis.call('del', key) end";

export interface Script {
  text: string;
  isSafe: boolean;
}

/** The scripts that this process has sent, by their SHA-1. */
const known = new Map<string, Script>();

export function reachesPast(code: string): boolean {
  return NAMES_SUCH_A_COMMAND.test(code);
}

export function noteScript(bytes: Buffer): Script {
  const text = bytes.toString('latin1');
  const script = { text, isSafe: !reachesPast(text) && !HIDES_ITS_COMMAND.test(text) };
  known.set(createHash('sha1').update(bytes).digest('hex'), script);
  return script;
}

export function forgetScripts(): void {
  known.clear();
}

export function scriptWith(sha: Buffer): Script | undefined {
  return known.get(String(sha).toLowerCase());
}

/** It all goes on the first line, so that an error has the line that it would have had. */
export function confined(script: string, keyspace: SlotKeyspace): Buffer {
  const numbers = Object.entries(keyspace.numbers).map(
    ([original, own]) => `['${original}']=${own},['${own}']=${own}`,
  );
  const guard = `local redis = (function(redis)
    local numbers = {${numbers.join()}}
    local function own(number) return numbers[tostring(number)] or error('jest-lanes: this slot has no database ' .. number .. '. Add it to databases.') end
    local function guarded(call) return function(name, first, second, ...)
      local command = string.lower(name)
      if command == 'publish' or command == 'spublish' then first = '${prefixOf(keyspace)}' .. first
      elseif command == 'select' then first = own(first)
      elseif command == 'move' then second = own(second)
      elseif command == 'swapdb' then first, second = own(first), own(second)
      elseif command == 'flushall' or command == 'flushdb' then ${DELETE_KEYS} return { ok = 'OK' }
      elseif command == 'copy' then
        local options = {...}
        for at = 2, #options do if string.lower(options[at - 1]) == 'db' then options[at] = own(options[at]) end end
        return call(name, first, second, unpack(options))
      elseif command == 'migrate' or string.sub(command, 1, 3) == 'ft.' then error('jest-lanes: ' .. name .. ' cannot be kept within a slot.') end
      if first == nil then return call(name) elseif second == nil then return call(name, first) end
      return call(name, first, second, ...)
    end end
    return setmetatable({ call = guarded(redis.call), pcall = guarded(redis.pcall) }, { __index = redis })
  end)(redis) local server = redis `.replace(/\s+/g, ' ');
  return Buffer.from(
    script.replace(/^(#!.*\n)?/, (shebang) => shebang + guard),
    'latin1',
  );
}
