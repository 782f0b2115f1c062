/** A script reaches past its database number as a client does. One that may is given a `redis` that does not. */
import { createHash } from 'node:crypto';
import type { SlotKeyspace } from '../../model/claim';
import { prefixOf } from './channels';

const REACHES_PAST = /['"](s?publish|select|flushall|swapdb|move)['"]/i;

/** By their SHA-1, those that this process has sent. */
const known = new Map<string, string>();

/** Gives the script's text if it has to be confined. */
export function noteScript(script: Buffer): string | undefined {
  const text = script.toString('latin1');
  if (!REACHES_PAST.test(text)) return undefined;
  known.set(createHash('sha1').update(script).digest('hex'), text);
  return text;
}

export function scriptWith(sha: Buffer): string | undefined {
  return known.get(String(sha).toLowerCase());
}

/** It all goes on the first line, so that an error has the line that it would have had. */
export function confined(script: string, keyspace: SlotKeyspace): Buffer {
  const numbers = Object.entries(keyspace.numbers).map(
    ([original, own]) => `['${original}']=${own},['${own}']=${own}`,
  );
  const guard = `local redis = (function(real)
    local numbers = {${numbers.join()}}
    local function own(number) return numbers[tostring(number)] or error('jest-lanes: this slot has no database ' .. number .. '. Add it to databases.') end
    local function guarded(call) return function(name, first, second, ...)
      local command = string.lower(name)
      if command == 'publish' or command == 'spublish' then first = '${prefixOf(keyspace)}' .. first
      elseif command == 'select' then first = own(first)
      elseif command == 'move' then second = own(second)
      elseif command == 'swapdb' then first, second = own(first), own(second)
      elseif command == 'flushall' then name = 'flushdb' end
      if first == nil then return call(name) elseif second == nil then return call(name, first) end
      return call(name, first, second, ...)
    end end
    return setmetatable({ call = guarded(real.call), pcall = guarded(real.pcall) }, { __index = real })
  end)(redis) local server = redis `.replace(/\s+/g, ' ');
  return Buffer.from(
    script.replace(/^(#!.*\n)?/, (shebang) => shebang + guard),
    'latin1',
  );
}
