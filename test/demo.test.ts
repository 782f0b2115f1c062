import { testDemo } from './support/demo';

testDemo('SQLite', '--sqlite');
