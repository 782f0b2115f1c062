/** Windows lists its processes through WMI. The script host reaches that ten times sooner than PowerShell. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ProcessInfo } from '.';

const TIMEOUT_MS = 20_000;
const SCRIPT = String.raw`
var all = new ActiveXObject('WbemScripting.SWbemLocator').ConnectServer('.', 'root\\cimv2').ExecQuery('select * from Win32_Process');
function read(row, name) { try { return row.Properties_.Item(name).Value; } catch (error) { return ''; } }
for (var index = 0; index < all.Count; index++) {
  var row = all.ItemIndex(index);
  WScript.Echo(read(row, 'ProcessId') + ' ' + read(row, 'ParentProcessId') + ' ' + read(row, 'CreationDate'));
}`;

/** Each `start` is in epoch milliseconds, or empty where that is not told. */
export function listOnWindows(): ProcessInfo[] | undefined {
  const folder = mkdtempSync(join(tmpdir(), 'jest-lanes-'));
  const script = join(folder, 'processes.js');
  const host = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'cscript.exe');
  try {
    writeFileSync(script, SCRIPT);
    // An editor may have taken over the file extension, and not every script host knows this option.
    for (const engine of [['//e:jscript'], []]) {
      const options = { encoding: 'latin1', timeout: TIMEOUT_MS, windowsHide: true } as const;
      const { stdout, pid: own } = spawnSync(host, ['//nologo', ...engine, script], options);
      const all = processesIn(stdout ?? '').filter(({ pid }) => pid !== own);
      if (all.length > 0) return all;
    }
    return undefined;
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** A time is local, as in 20240131235959.123456+060, where the last part is in minutes. */
export function processesIn(text: string): ProcessInfo[] {
  const row = /^(\d+) (\d+) (?:(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d\.\d{3})\d*([+-]\d+))?/gm;
  return [...text.matchAll(row)].map(
    ([, pid, parent, year, month, day, hour, minute, second, offset]) => {
      const ms =
        Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`) -
        Number(offset) * 60_000;
      return { pid: Number(pid), parent: Number(parent), start: year ? String(ms) : '' };
    },
  );
}
