import { renameIn } from '../../src/resources/postgres/statements';

function query(sql) {
  const message = Buffer.from(`Q....${sql}\0`);
  message.writeUInt32BE(message.length - 1, 1);
  return message;
}

test("a statement at the end of a long dump reaches the slot's database", () => {
  const dump = "insert into items values ('shop');".repeat(3000);
  const sent = renameIn(query(`${dump} ALTER DATABASE shop SET jit = off`), 'shop', 'copy', {});
  expect(sent.equals(query(`${dump} ALTER DATABASE "copy" SET jit = off`))).toBe(true);
});
