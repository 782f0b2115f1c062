/** Hides the password of any URL, and any `password=` setting. Where its end is in doubt, it hides more. */
export function withoutPasswords(text: string): string {
  return text.replace(/(password\s*=)[^&]*/gi, '$1***').replace(/(:\/\/[^\s:/]*:).*@/s, '$1***@');
}
