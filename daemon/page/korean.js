/** @type {Record<import("./words.js").Word, string>} */
export const korean = {
  title: "APGS 긴급 도움",
  otherLanguage: "English",
  back: "뒤로",
  finish: "완료",
  working: "잠시만 기다려 주세요…",
  footer:
    "믿을 수 있는 기기에서 이용하세요. 이 페이지는 아무것도 저장하지 않으며, 카드 백업이나 문자 인증번호를 묻지 않습니다.",

  startTitle: "무슨 일이 생겼나요?",
  startLead: "휴대전화가 없어도 괜찮습니다. 가장 가까운 상황을 골라 주세요.",
  forgot: "암호 문구를 잊어버렸어요",
  forgotHint: "질문의 답과 복구 키로 되찾을 수 있습니다.",
  lost: "휴대전화를 잃어버렸어요",
  lostHint: "비밀번호는 그대로 있습니다. 새 카드로 옮기는 방법을 알려 드립니다.",
  stolen: "카드와 암호 문구를 도난당했어요",
  stolenHint: "계정을 바로 정지하고 삭제합니다.",
  frozen: "계정이 정지되었어요",
  frozenHint: "복구 키로 삭제를 취소하고 정지를 해제합니다.",

  lostTitle: "비밀번호는 그대로 있습니다",
  lostLead:
    "누가 휴대전화를 주워도 암호 문구 없이는 아무것도 얻지 못합니다. 새 기기에서 다음 두 명령을 실행하고 안내를 따르세요.",
  lostRestore: "키트에 있는 카드 백업을 새 카드에 넣습니다.",
  lostRekey: "예전 카드를 쓸 수 없게 만듭니다. 비밀번호는 바뀌지 않습니다.",
  lostNoBackup: "카드 백업은 이 페이지를 포함해 어떤 웹 페이지에도 넣지 마세요.",
  lostStolen: "암호 문구도 누가 알고 있을 것 같아요",

  recoverTitle: "암호 문구 되찾기",
  recoverLead: "서버가 암호화된 채로 보내 주면, 이 기기에서 복구 키로 엽니다.",
  recoverSubmit: "암호 문구 되찾기",
  purgeTitle: "계정 정지 및 삭제",
  purgeLead: "계정이 정지되면 본인을 포함해 누구도 비밀번호를 가져갈 수 없습니다.",
  purgeSubmit: "계속",
  unfreezeTitle: "계정 정지 해제",
  unfreezeLead:
    "예정된 삭제도 함께 취소됩니다. 카드와 암호 문구를 가져간 사람도 다시 들어올 수 있으니, 도난당했다면 대신 “apgs take-back”을 실행하세요.",
  unfreezeSubmit: "정지 해제하기",

  phone: "휴대전화 번호",
  phoneHint: "가입할 때 쓴 번호입니다. 예:\u00a0+82\u00a010\u00a01234\u00a05678",
  question: "본인 확인 질문",
  questionHint: "목록은 누구에게나 같습니다. 직접 정했던 질문을 고르세요.",
  questionChoose: "선택하세요…",
  answer: "답",
  answerHint: "대소문자와 띄어쓰기는 달라도 됩니다.",
  key: "복구 키",
  keyOptional: "복구 키 (있는 경우)",
  keyHint: "키트에 있는 recovery-key.pem 파일입니다. 이 기기 밖으로 전송되지 않습니다.",
  keyChoose: "파일 선택",
  keyRemove: "선택 취소",
  when: "언제 삭제할까요?",
  later: "지금 정지하고 나중에 삭제",
  laterHint: "유예 기간(보통 7일) 안에는 복구 키로 되돌릴 수 있습니다.",
  atOnce: "지금 바로 삭제",
  atOnceHint: "복구 키가 필요하며, 되돌릴 수 없습니다.",

  confirmNo: "돌아가기",
  laterTitle: "계정을 정지할까요?",
  laterLead:
    "{text} 계정이 바로 정지됩니다. 이 서버의 유예 기간이 끝나면(유예 기간이 없으면 즉시) 모든 비밀번호가 영구히 삭제됩니다.",
  laterYes: "정지 후 삭제",
  atOnceTitle: "모든 비밀번호를 삭제할까요?",
  atOnceLead:
    "{text} 계정의 모든 비밀번호가 영구히 삭제됩니다. 누구도 되살릴 수 없으며, 사이트마다 비밀번호를 재설정해야 합니다.",
  atOnceYes: "영구 삭제",

  recoveredTitle: "암호 문구를 되찾았습니다",
  recoveredLead: "화면을 보는 사람이 없는지 확인하세요.",
  recoveredNext:
    "예전처럼 쓰시면 됩니다. 본인 기기가 아니라면 나중에 “apgs passphrase”로 새 암호 문구를 정하세요. 비밀번호는 바뀌지 않습니다. 직접 정한 암호 문구가 아니라면 누군가 바꾼 것이니, 원래 쓰던 암호 문구로 “apgs take-back”을 실행하세요.",
  reveal: "보기",
  conceal: "숨기기",
  frozenTitle: "계정이 정지되었습니다",
  frozenLead: "이제 누구도 비밀번호를 가져갈 수 없습니다. 계정은 {deadline}에 삭제됩니다.",
  frozenNext:
    "비밀번호를 지키려면 그 전에 카드 백업과 복구 키로 “apgs take-back”을 실행하세요. 예전 카드는 더 이상 쓸 수 없게 되고, 다른 사람이 바꾼 내용도 되돌릴 수 있습니다. 그런 다음 노출되었을 수 있는 비밀번호를 바꾸세요.",
  erasedTitle: "계정이 삭제되었습니다",
  erasedLead: "이제 누구도 그 비밀번호를 가져갈 수 없습니다.",
  erasedNext:
    "각 사이트에서는 예전 비밀번호가 아직 유효하니, 이메일과 은행부터 재설정하세요. 같은 번호로 다시 가입할 수 있습니다.",
  openTitle: "계정을 쓸 수 있습니다",
  openCancelled: "삭제가 취소되었습니다. 비밀번호는 모두 그대로입니다.",
  openLifted: "정지가 해제되었습니다. 비밀번호는 모두 그대로입니다.",
  openAlready: "정지된 계정이 아니어서 바뀐 것은 없습니다.",
  openNext:
    "삭제나 정지를 직접 요청하지 않았다면 누군가 질문의 답이나 암호 문구를 알고 있을 수 있습니다. 둘 다 바꾸세요.",

  phoneMissing: "휴대전화 번호를 입력하세요.",
  phoneInvalid: "올바른 번호가 아닙니다. 국가 번호를 함께 입력하세요. 예: +82 10 1234 5678",
  questionMissing: "질문을 선택하세요.",
  answerMissing: "답을 입력하세요.",
  answerLong: "답이 너무 깁니다.",
  keyMissing: "복구 키가 필요합니다. 키트에 있는 recovery-key.pem 파일을 선택하세요.",
  keyIsBackup:
    "카드 백업 파일은 브라우저에 넣으면 안 됩니다. 전송된 것은 없습니다. 키트의 다른 파일인 recovery-key.pem을 선택하세요.",
  keyMalformed: "복구 키 파일이 아닙니다. 키트에 있는 recovery-key.pem을 선택하세요.",
  keyDamaged: "키 파일이 손상되었거나 키트의 파일이 아닙니다. 다른 사본으로 시도하세요.",
  keyUnreadable: "파일을 읽을 수 없습니다. 이 기기로 복사한 뒤 다시 선택하세요.",
  keyWrong: "이 복구 키로는 암호 문구를 열 수 없습니다. 가장 최근에 받은 키를 쓰세요.",
  refused:
    "번호, 질문, 답, 복구 키 중에 맞지 않는 것이 있습니다. 안전을 위해 어느 것인지는 알려 드리지 않습니다. 시도 횟수가 제한되어 있으니 하나씩 확인해 주세요.",
  refusedKey: "번호와 복구 키가 서로 맞지 않습니다. 둘 다 확인해 주세요.",
  tooMany: "시도 횟수를 초과했습니다. {wait}에 다시 시도하세요.",
  tooManyUnsigned:
    "시도 횟수를 초과했습니다. {wait}에 다시 시도하세요. 직접 시도한 것이 아니라면 복구 키를 넣고 지금 바로 시도할 수 있습니다.",
  stale: "요청이 도착하는 데 너무 오래 걸렸습니다. 다시 시도하세요.",
  unreachable: "서버에 연결할 수 없습니다. 연결 상태를 확인하고 다시 시도하세요.",
  noReply:
    "응답이 없어 요청이 처리되었는지 알 수 없습니다. 연결 상태를 확인하세요. 다시 시도해도 안전합니다.",
  serverSaid: "서버가 요청을 처리하지 못했습니다. 다시 시도하거나 운영자에게 알려 주세요: {text}",
  insecure: "브라우저는 보안 연결에서만 키를 열 수 있습니다. https:// 주소로 접속하세요.",
  broken: "이 브라우저에서는 처리할 수 없습니다. 최신 브라우저나 “apgs” 명령을 이용하세요.",
};
