// The words of Turkish forms, and the main words of several more languages.

/** @import { Words } from "../words.js" */

/** @type {Words} */
export const turkish = {
  password: "şifre, parola",
  username: "kullanıcı, kimlik, müşteri no, müşteri numarası",
  email: "e posta",
  phone: "cep telefonu",
  new: "yeni, oluştur, belirle",
  current: "mevcut, eski",
  repeat: "tekrar, onayla, doğrula",
  login: "giriş, oturum aç",
  signup: "kayıt, kaydol, üye ol, hesap oluştur, hesap aç",
  create: "oluştur",
  change: "değiştir, sıfırla, kaydet, güncelle",
  next: "devam, ileri, gönder",
  forgot: "unuttu",
  remember: "hatırla, açık tut",
  terms: "kabul ediyorum, sözleşme",
  rules: "en az, karakter",
  hasAccount: "zaten",
  noAccount: "hesabınız yok, hesabın yok, üye değil",
  personal: "soyad, doğum",
  search: "ara, arama",
  newsletter: "abone, bülten",
  oneTime: "doğrulama kodu, tek kullanımlık",
  card: "kart numarası",
  secret: "cevap",
};

/** @type {Words} */
export const hungarian = {
  password: "jelszó",
  username: "felhasználó, azonosító",
  new: "új",
  current: "jelenlegi, régi",
  repeat: "megerősít, újra, ismét",
  login: "belépés, bejelentkez",
  signup: "regisztr",
  forgot: "elfelejt",
  search: "keresés",
};

/** @type {Words} */
export const baltic = {
  password: "slaptažod, parole, parool, salasõna",
  username: "vartotoj, naudotoj, lietotāj, kasutaja",
  repeat: "pakartok, atkārto, korda",
  login: "prisijung, pieslēgties, logi sisse",
  signup: "registruo, reģistrē, registreeru",
  forgot: "pamirš, aizmirs, unusta",
};

/** @type {Words} */
export const greek = {
  password: "κωδικός, κωδικό, συνθηματικό",
  username: "όνομα χρήστη",
  new: "νέος, νέο",
  repeat: "επιβεβαίωση, επανάληψη",
  login: "σύνδεση, είσοδος",
  signup: "εγγραφή",
  forgot: "ξεχάσατε, ξέχασα",
};

/** @type {Words} */
export const indonesian = {
  password: "kata sandi, sandi, kata laluan",
  username: "pengguna",
  new: "baru",
  current: "lama, saat ini",
  repeat: "konfirmasi, ulangi",
  login: "masuk",
  signup: "daftar, buat akun",
  forgot: "lupa",
  remember: "ingat saya",
  search: "cari",
};

/** @type {Words} */
export const vietnamese = {
  password: "mật khẩu",
  username: "tên đăng nhập, tài khoản",
  new: "mới",
  current: "hiện tại",
  repeat: "nhập lại, xác nhận",
  login: "đăng nhập",
  signup: "đăng ký, tạo tài khoản",
  forgot: "quên",
  search: "tìm kiếm",
};

/** @type {Words} */
export const thai = {
  password: "รหัสผ่าน",
  username: "ชื่อผู้ใช้",
  email: "อีเมล",
  new: "ใหม่",
  current: "ปัจจุบัน, เดิม",
  repeat: "ยืนยัน",
  login: "เข้าสู่ระบบ",
  signup: "สมัคร, ลงทะเบียน",
  forgot: "ลืม",
};

/** @type {Words} */
export const arabicAndPersian = {
  password: "كلمة المرور, كلمة السر, رمز عبور, گذرواژه, کلمه عبور",
  username: "اسم المستخدم, نام کاربری",
  email: "البريد, ایمیل",
  new: "الجديدة, جديدة, جدید",
  current: "الحالية, فعلی",
  repeat: "تأكيد, تکرار",
  login: "تسجيل الدخول, دخول, ورود",
  signup: "إنشاء حساب, حساب جديد, ثبت نام, عضویت",
  forgot: "نسيت, فراموش",
};

/** @type {Words} */
export const hebrew = {
  password: "סיסמה, סיסמא",
  username: "שם משתמש",
  new: "חדשה",
  current: "נוכחית",
  repeat: "אימות",
  login: "כניסה, התחבר",
  signup: "הרשמה",
  forgot: "שכחת",
};
