/** Hides the password of any URL, and any `password=` setting, in a text. */
export function withoutPasswords(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/@]*:)\S*@/g, '$1***@')
    .replace(/(password=)[^\s&'"]*/gi, '$1***');
}
