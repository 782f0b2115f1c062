#!/usr/bin/env node
import { Command } from 'commander';
import { LanesError, warn } from '../support/messages';

const { version } = require('../../package.json') as { version: string };

const program = new Command('jest-lanes')
  .description('Lanes and locks for test files that share a database, a port or a folder')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError();

const JEST_CONFIG_OPTION = [
  '-c, --config <path>',
  'the Jest config, if Jest would not find it by itself',
] as const;

const argv = withSeparator(process.argv);

/** PowerShell's shims drop the first `--`, and the options of `exec`'s command are not ours. */
function withSeparator(given: string[]): string[] {
  const isWord = (arg: string, index: number): boolean =>
    index > 2 && !arg.startsWith('-') && !/^(-c|--config)$/.test(given[index - 1] as string);
  const [, start] = [...given.keys()].filter((index) => isWord(given[index] as string, index));
  const separator = given.indexOf('--');
  // The `--` in `npm test -- --watch` belongs to the command, and not to `exec`.
  const hasOurs =
    separator >= 0 &&
    (separator < (start ?? 0) || isWord(given[separator + 1] ?? '', separator + 1));
  return given[2] === 'exec' && start && !hasOurs ? given.toSpliced(start, 0, '--') : given;
}

/** Each command loads only when it runs. */
async function exitWith(command: () => Promise<number>): Promise<void> {
  try {
    process.exitCode = await command();
  } catch (error) {
    if (!(error instanceof LanesError)) throw error;
    warn(error.message);
    process.exitCode = 1;
  }
}

program
  .command('list')
  .description('show each lane, its files and why each is there')
  .argument('[jest-arguments...]')
  .option('--json', 'print JSON')
  .allowUnknownOption()
  .action((args: string[], { json = false }: { json?: boolean }) =>
    exitWith(() => (require('./list') as typeof import('./list')).list(args, json)),
  );

program
  .command('status')
  .description('show who holds and who waits for each resource now')
  .option('--json', 'print JSON')
  .option(...JEST_CONFIG_OPTION)
  .action((options: object) =>
    exitWith(() => (require('./status') as typeof import('./status')).status(options)),
  );

program
  .command('exec')
  .description('run a command while holding resources, and exit with its code')
  .usage('[options] <resource>[,<resource>] -- <command>')
  .argument('<resources>', 'names, separated by commas')
  .argument('<command...>')
  .option('--read', 'share the resources with other readers')
  .option(...JEST_CONFIG_OPTION)
  .action((names: string, command: string[], options: object) =>
    exitWith(() => {
      const separator = argv.indexOf('--');
      if (separator >= 0 && argv.length - separator - 1 !== command.length) {
        throw new LanesError(
          'Name the resources before "--", with commas between them: jest-lanes exec db,redis -- <command>',
        );
      }
      return (require('./exec') as typeof import('./exec')).exec(names, command, options);
    }),
  );

program
  .command('discover')
  .description(
    'run the suite one file at a time, and find the ports, sockets and files that are shared',
  )
  .argument('[jest-arguments...]')
  .option('--json', 'print JSON')
  .option('--verbose', "show each file's evidence")
  .option('--write', 'record the result in pragmas and config, and prove it with a parallel run')
  .option('--slots <count>', 'give that many slots to each lane that can be widened')
  .option(
    '--script <name>',
    'run the suite as this script of package.json does (default: the one that runs in band)',
  )
  .option('--keep-scripts', 'leave scripts and in-band settings alone, and list them as steps')
  .option('--force', 'keep the slots and remove --runInBand, even if this machine shows no gain')
  .option('--undo', 'take back the edits of the last --write, and nothing else')
  .option('--rules', 'write match or imports into the config, and edit no test file')
  .option('--no-verify', 'skip the parallel run')
  .option('--check', 'write nothing, and exit with 1 if a file lacks a claim')
  .allowUnknownOption()
  .action((args: string[], options: object) =>
    exitWith(() =>
      (require('../discover/command') as typeof import('../discover/command')).discover(
        args,
        options,
      ),
    ),
  );

void program.parseAsync(argv);
