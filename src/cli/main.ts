#!/usr/bin/env node
import { Command } from 'commander';
import { LanesError, warn } from '../support/messages';

const { version } = require('../../package.json') as { version: string };

const program = new Command('jest-lanes')
  .description(
    'Run Jest test files in parallel, even when they share a database, a port or a folder',
  )
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError();

const JEST_CONFIG_OPTION = [
  '-c, --config <path>',
  'the path of your Jest config, if Jest would not find it by itself',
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
  .description('list the test files in each lane, and where their claims come from')
  .argument('[jest-arguments...]')
  .option('--json', 'print JSON')
  .allowUnknownOption()
  .action((args: string[], { json = false }: { json?: boolean }) =>
    exitWith(() => (require('./list') as typeof import('./list')).list(args, json)),
  );

program
  .command('status')
  .description('show which processes are using or waiting for each resource')
  .option('--json', 'print JSON')
  .option(...JEST_CONFIG_OPTION)
  .action((options: object) =>
    exitWith(() => (require('./status') as typeof import('./status')).status(options)),
  );

program
  .command('exec')
  .description('claim resources, run a command, and exit with its exit code')
  .usage('[options] <resource>[,<resource>] -- <command>')
  .argument('<resources>', 'the names of the resources, separated by commas')
  .argument('<command...>')
  .option('--read', 'claim the resources for reading only')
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
  .description('run your tests and find the databases, ports and files that they share')
  .argument('[jest-arguments...]')
  .option('--json', 'print JSON')
  .option('--verbose', 'show what each test file was seen to use')
  .option(
    '--write',
    'add the claims and the config, check that the tests pass in parallel, and remove --runInBand',
  )
  .option('--slots <count>', 'give each resource this many slots, where possible')
  .option(
    '--script <name>',
    'the package.json script that runs your tests (default: the one that uses --runInBand)',
  )
  .option('--keep-scripts', 'do not edit your scripts, and list the edits for you to make instead')
  .option(
    '--force',
    'keep the slots and remove --runInBand, even if the tests are no faster on this machine',
  )
  .option('--undo', 'undo the edits of the last --write, and keep your own')
  .option(
    '--rules',
    'write match or imports to the config instead of adding comments to test files',
  )
  .option('--no-verify', 'with --write, do not check that the tests pass in parallel')
  .option('--check', 'change nothing, and exit with 1 if a test file is missing a claim')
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
