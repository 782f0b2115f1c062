/** Keeps a slot's variables on its database, whatever a `.env` file or a setup file assigns. */
import { databaseIn } from '../../support/urls';
import type { Service, VariableRules } from '../kind';
import { stemOf } from './names';
import { databasesIn } from './stand-ins';
import { ledTo } from './url';

export const variableRules = (service: Service): VariableRules => ({
  instead(assigned, given, standIns) {
    const [database] = databasesIn(standIns);
    if (!database) return undefined;
    // The code may add the name's ending.
    const short = { ...database, name: stemOf(database.name), base: stemOf(database.base) };
    for (const form of [database, short].filter(({ name }) => given.includes(name))) {
      if (assigned === given.replaceAll(form.name, () => form.base)) return given;
      const url = databaseIn(given) === form.name ? ledTo(service, form, assigned) : undefined;
      if (url) return url;
    }
    return undefined;
  },

  leadsToSlot(value, given, standIns) {
    const name = databaseIn(given);
    const isOfSlot = name !== '' && databasesIn(standIns)[0]?.name.startsWith(name) === true;
    return isOfSlot && databaseIn(value) === name;
  },
});
