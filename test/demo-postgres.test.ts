import { testDemo } from './support/demo';

testDemo('PostgreSQL');
