import { packages } from '../../package-lock.json';

// npm links them beside the project's own. That of dotenv 18 takes the place of dotenv-cli's.
test("installing it brings no command that could hide one of the project's", () => {
  const commands = Object.values(packages)
    .filter(({ dev, devOptional, peer }) => !dev && !devOptional && !peer)
    .flatMap(({ bin = {} }) => Object.keys(bin));
  expect(commands.sort()).toEqual(['jest-lanes', 'jiti', 'json5', 'node-which']);
});
