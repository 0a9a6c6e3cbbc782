From Coq Require Reals.
Import Reals.
Open Scope R_scope.

(** The operations of nlcert that Coq's library lacks. A theorem may mention these four. *)

(** [a] if [P] holds, else [b]. Coq's reals already rest on [sig_not_dec]. *)
Definition ite (P : Prop) (a b : R) : R :=
  if ClassicalDedekindReals.sig_not_dec P then a else b.

Definition rpow (x y : R) : R :=
  ite (y = IZR (Int_part y)) (powerRZ x (Int_part y)) (ite (0 < x) (Rpower x y) 0).

Definition atan2 (y x : R) : R :=
  ite (0 < y) (PI / 2 - atan (x / y)) (ite (y < 0) (- PI / 2 - atan (x / y)) (ite (x < 0) PI 0)).

Definition matan (x : R) : R :=
  ite (0 < x) (atan (sqrt x) / sqrt x)
    (ite (x < 0) (ln ((1 + sqrt (- x)) / (1 - sqrt (- x))) / (2 * sqrt (- x))) 1).
