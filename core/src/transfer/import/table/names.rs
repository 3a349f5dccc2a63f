//! What columns are called, by the managers and in the main languages.

use std::collections::HashMap;
use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Title,
    Address,
    /// An address, or beside one a title.
    Site,
    MoreAddresses,
    Login,
    Email,
    /// The login, unless another column is or it only numbers the rows.
    Id,
    /// The login where no other column is, and else a title.
    Account,
    Password,
    Note,
    Seed,
    Changed,
    Archived,
    Deleted,
    /// KeePassXC's path of folders, which may lead through the bin.
    Group,
    Folder,
    Tags,
    Kind,
    /// Custom fields, as text or as JSON.
    Fields,
    /// RoboForm's fields, which go on past the last column.
    FormFields,
    /// The manager's own records, which mean nothing elsewhere.
    Ignored,
    /// Anything else, which goes into the note.
    Other,
}

/// In lower case and without punctuation. Of two columns with one role, the first listed wins.
const NAMES: &[(Role, &str)] = &[
    (
        Role::Title,
        "title name entryname itemname accountname sitename websitename servicename displayname \
         passwordname service entry label 제목 이름 명칭 사이트명 사이트이름 서비스 서비스명 titel \
         bezeichnung dienst titre nom título titulo nombre nome titolo naam nazwa tytuł название имя \
         заголовок назва タイトル 名前 名称 サイト名 サービス サービス名 标题 標題 名稱 网站名称 başlık tên \
         judul nama namn navn nimi název الاسم",
    ),
    (
        Role::Address,
        "url loginuri loginurl urls uri websiteurl websiteaddress webaddress siteurl passwordurl \
         weburl originurl link homepage hostname 사이트주소 웹주소 웹사이트주소 링크 홈페이지 \
         internetadresse webadresse adresseweb lien enlace direcciónweb ссылка посилання 网址 網址 链接",
    ),
    (
        Role::Site,
        "website site web domain host address 사이트 웹사이트 주소 도메인 webseite seite adresse \
         siteweb sitioweb sitio páginaweb dirección endereço sitoweb sito indirizzo strona adres \
         сайт вебсайт адрес サイト ウェブサイト webサイト 网站 網站 地址 websitesi trangweb situs \
         situsweb webbplats الموقع",
    ),
    (Role::MoreAddresses, "additionalurls matchurl"),
    (
        Role::Login,
        "username loginusername login loginname user userid loginid usernameemail usernameoremail \
         emailusername usernamelogin logon logonname signinname userlogin memberid uname 아이디 \
         사용자이름 사용자명 사용자 사용자id 사용자아이디 로그인 로그인id 로그인아이디 benutzername \
         benutzer anmeldename nutzername identifiant nomdutilisateur utilisateur usuario \
         nombredeusuario usuário nomedeusuário utilizador nomedeutilizador nomeutente utente \
         gebruikersnaam nazwaużytkownika użytkownik логин имяпользователя пользователь логін \
         імякористувача ユーザー名 ユーザ名 ユーザーid ユーザid ログインid ログイン 用户名 用戶名 使用者名稱 \
         登录名 账号 帐号 帳號 kullanıcıadı tênđăngnhập namapengguna användarnamn brugernavn \
         brukernavn käyttäjätunnus uživatelskéjméno اسمالمستخدم username2 username3",
    ),
    (
        Role::Email,
        "email emailaddress mail 이메일 이메일주소 메일 emailadresse courriel correo \
         correoelectrónico почта электроннаяпочта メール メールアドレス 邮箱 电子邮件 電子郵件 eposta",
    ),
    (Role::Id, "id"),
    (Role::Account, "account 계정 konto compte cuenta conta アカウント 账户 帳戶"),
    (
        Role::Password,
        "password loginpassword pwd passwd pass pw passphrase userpassword 비밀번호 패스워드 암호 비번 \
         passwort kennwort motdepasse mdp contraseña contrasena clave senha palavrapasse \
         wachtwoord hasło пароль パスワード 密码 密碼 şifre parola mậtkhẩu katasandi lösenord \
         adgangskode passord salasana heslo jelszó كلمةالمرور पासवर्ड รหัสผ่าน",
    ),
    (
        Role::Note,
        "notes note notesplain extra comments comment memo remarks description 메모 비고 노트 설명 \
         notizen notiz kommentar kommentare bemerkung remarques commentaire commentaires notas nota \
         comentarios observações notities opmerkingen notatki uwagi заметки примечание примечания \
         комментарий нотатки メモ 備考 备注 備註 notlar ghichú catatan anteckningar poznámky ملاحظات",
    ),
    (
        Role::Seed,
        "totp logintotp otpauth otp otpurl otpsecret totpsecret totpuri twofactorsecret \
         onetimepassword onetimecode authenticatorkey 2fa 2fasecret 일회용비밀번호 일회용코드",
    ),
    (
        Role::Changed,
        "timepasswordchanged passwordchanged lastmodified modifytime modified modifieddate \
         datemodified modifiedat updated updatedat lastupdated lastmodificationtime 수정일 변경일 \
         수정한날짜 geändert modifié modificado 更新日 修改时间",
    ),
    (Role::Archived, "archived archiveddate"),
    (Role::Deleted, "trashed deleted deleteddate"),
    (Role::Group, "group 그룹 gruppe groupe grupo gruppo группа グループ 群组"),
    (
        Role::Folder,
        "folder grouping category collections vault sharedfolder 폴더 분류 카테고리 ordner kategorie \
         dossier catégorie carpeta categoría pasta cartella папка フォルダ 文件夹 分类",
    ),
    (Role::Tags, "tags 태그"),
    (Role::Kind, "type"),
    (Role::Fields, "fields customfields"),
    (Role::FormFields, "rffieldsv2 rffields"),
    (
        Role::Ignored,
        "guid uuid httprealm formactionorigin timecreated timelastused timesused created createtime \
         createdat createddate creationtime favorite favourite fav reprompt icon ainfo autosubmit \
         scope",
    ),
];

/// The bin, as KeePass, KeePassXC and MacPass name it in the languages that they ship.
const BINS: &str = "recyclebin trash سلةالمهملات кошче paperera koš papirkurv papierkorb \
    κάδοςανακύκλωσης papelera papeleradereciclaje prügikast roskakori corbeille סלמחזור košzasmeće \
    kuka lomtár keranjangsampah cestino ゴミ箱 ごみ箱 휴지통 šiukšlinė အမှိုက်ပုံး prullenbak kosz \
    lixeira reciclagem coșdegunoi корзина ප්‍රතිචක්‍රීකරණබඳුන kôš корпазаотпатке papperskorg \
    papperskorgen ถังขยะ çöpkutusu geridönüşümkutusu смітник кошик thùngrác 回收站 回收桶 資源回收筒";

/// A name without what varies between its spellings. Long text is no name.
pub(super) fn key(name: &str) -> String {
    match name.len() {
        ..100 => name.nfkc().flat_map(char::to_lowercase).filter(|c| c.is_alphanumeric()).collect(),
        _ => String::new(),
    }
}

/// The role that a name is known for, and its rank among that role's names.
pub(super) fn role(name: &str) -> Option<(Role, usize)> {
    static ROLES: LazyLock<HashMap<String, (Role, usize)>> = LazyLock::new(|| {
        let ranked = |&(role, names): &(Role, &'static str)| {
            names.split_whitespace().zip(0..).map(move |(name, rank)| (key(name), (role, rank)))
        };
        NAMES.iter().flat_map(ranked).collect()
    });
    // As in "Password (required)" or "비밀번호(PW)".
    let plain = || name.strip_suffix(')')?.split_once('(').map(|(plain, _)| key(plain));
    ROLES.get(&key(name)).or_else(|| ROLES.get(&plain()?)).copied()
}

pub(super) fn has_role(name: &str, roles: &[Role]) -> bool {
    role(name).is_some_and(|(role, _)| roles.contains(&role))
}

pub(super) fn is_bin(folder: &str) -> bool {
    static KEYS: LazyLock<Vec<String>> =
        LazyLock::new(|| BINS.split_whitespace().map(key).collect());
    KEYS.contains(&key(folder))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_has_two_meanings() {
        for &(expected, names) in NAMES {
            for name in names.split_whitespace() {
                assert_eq!(role(name).map(|(role, _)| role), Some(expected), "{name}");
            }
        }
    }
}
