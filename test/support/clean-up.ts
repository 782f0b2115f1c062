import { cleanUp } from './resources';

afterEach(cleanUp);
