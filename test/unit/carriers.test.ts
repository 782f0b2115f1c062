import { carriersOf } from '../../src/resources/database/widen/carriers';

const URL = 'postgres://localhost/app';

test.each([
  [{ DB_NAME: 'app', TEST_DB: 'app_test' }, false, { TEST_DB: '{database}' }],
  [{ DB_NAME: 'app', DB_USER: 'app' }, false, { DB_NAME: '{database%_test}' }],
  [{ DATABASE_URL: URL }, false, { DATABASE_URL: '{url%_test}' }],
  [{ DATABASE_URL: `${URL}?schema=one` }, false, undefined],
  [{ DB_NAME: 'app' }, true, undefined],
  [{ DB_NAME: 'app', TEST_DB: null }, true, { TEST_DB: '{database}' }],
])('to app_test, %j with the name spelt out: %s leads by %j', (variables, isSpeltOut, env) => {
  const login = { database: 'app_test', port: 5432 };
  expect(carriersOf(login, Object.entries(variables), () => isSpeltOut)?.env).toEqual(env);
});
