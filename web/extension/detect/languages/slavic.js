// The words of Russian, Ukrainian, Polish and other Slavic forms.

/** @import { Words } from "../words.js" */

/** @type {Words} */
export const russianAndUkrainian = {
  password: "пароль, пароля, парола",
  username: `логин, логін, имя пользователя, пользовател, користувач, учетная запись, аккаунт,
    идентификатор`,
  email: "почта, почты, почту, пошта, пошти, адрес электронной, электронный адрес",
  phone: "телефон",
  new: "новый, нового, новий, придумайте, создайте",
  current: "текущий, старый, поточний, старий",
  repeat: "повтор, подтвер, еще раз, підтверд, ще раз",
  login: "войти, вход, войдите, авториз, увійти, вхід",
  signup: "регистрац, регистрир, создать аккаунт, создать учетную, реєстр, створити",
  create: "создать",
  change: "изменить, сменить, смена, сброс, сохранить, змінити",
  next: "далее, продолжить, отправить, далі, продовжити",
  forgot: "забыл, восстанов, напомнить, не помню, забули",
  remember: "запомнить, оставаться, чужой компьютер, запам ятати",
  terms: "соглас, соглаш, принимаю, погоджу",
  rules: "не менее, минимум, символ",
  hasAccount: "уже есть, уже зарегистрир, вже є",
  noAccount: "нет аккаунта, нет учетной, немає",
  provider: "войти через, войти с помощью",
  personal: "фамилия, отчество, рождения, город, адрес, прізвище",
  search: "поиск, найти, пошук",
  newsletter: "подпис, рассылк",
  other: "промокод, с картинки, капча",
  oneTime: "код подтверждения, одноразов, одноразовый пароль, код из",
  code: "код",
  card: "номер карты",
  secret: "ответ, вопрос",
  show: "показать, отмена",
};

/** @type {Words} */
export const polish = {
  password: "hasło, hasła, haslo",
  username: "użytkownik, identyfikator, numer klienta",
  email: "adres e mail, adres email",
  new: "nowe, nowego, utwórz, ustaw",
  current: "obecne, aktualne, stare, bieżące, dotychczasowe",
  repeat: "powtórz, potwierd, ponownie",
  login: "zaloguj, logowanie",
  signup: "zarejestruj, rejestracja, załóż konto, utwórz konto",
  change: "zmień, zmiana, zapisz",
  next: "dalej, kontynuuj, wyślij",
  forgot: "nie pamiętam, nie pamiętasz, zapomnia, przypomnij, odzyskaj",
  remember: "zapamiętaj, nie wylogowuj",
  terms: "akceptuję, regulamin",
  rules: "co najmniej, znaków",
  hasAccount: "masz już, mam już",
  noAccount: "nie masz",
  personal: "imię, nazwisko, urodzenia, ulica, miasto",
  search: "szukaj",
  oneTime: "kod weryfikacyjny, jednorazow, kod sms",
  secret: "odpowiedź",
};

/** @type {Words} */
export const southSlavic = {
  password: "lozink, geslo, лозинк",
  username: "korisni, uporabni, потребител",
  repeat: "ponovi, potvrd",
  login: "prijav",
  forgot: "zaborav, pozabil, забрав",
};

/** @type {Words} */
export const czechAndSlovak = {
  password: "heslo, hesla",
  username: "uživatel, používateľ, přihlašovací jméno",
  new: "nové",
  current: "současné, stávající, staré",
  repeat: "znovu, potvrz, potvrď, zopakuj, kontrola",
  login: "přihlásit, přihlášení, prihlás",
  signup: "registrace, registrovat, vytvořit účet, založit",
  change: "změnit, uložit",
  forgot: "zapomen, zapomněl, zabud",
  remember: "zapamatovat, pamatovat",
  terms: "souhlasím",
  personal: "příjmení, narození",
  search: "hledat",
};
