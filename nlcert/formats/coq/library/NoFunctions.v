(** * Elementary functions: this proof needs none *)

Definition analytic (prec : positive) (o : op) (X Y : interval) : knowledge := (reals, false).
Definition analytic_laws (o : op) (X Y : interval) : list (pattern * interval) := [].

Lemma analytic_ok prec o X Y xs : mem X (first xs) -> mem Y (second xs) ->
  covers (analytic prec o X Y) (value o xs) (domain o xs).
Proof. intros. apply nothing_known. Qed.
Lemma analytic_laws_ok o X Y xs : mem X (first xs) -> mem Y (second xs) -> domain o xs ->
  Forall (lawful o xs) (analytic_laws o X Y).
Proof. constructor. Qed.
