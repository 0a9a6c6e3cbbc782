(** * Flyspeck's [matan]: this proof does not need it *)

Definition matan_range (prec : positive) (X : interval) := reals.
Definition matan_slopes (prec : positive) (X : interval) (a : bigQ) :
  option (interval * interval) := None.
Lemma matan_range_ok prec X x : -1 < x -> mem X x -> mem (matan_range prec X) (matan x).
Proof. intros. apply reals_ok. Qed.
Lemma matan_slopes_ok prec X a : (forall x, mem X x -> -1 < x) -> mem X (QR a) ->
  expands matan X (QR a) (matan_slopes prec X a).
Proof. easy. Qed.
