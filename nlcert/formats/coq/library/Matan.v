From Coquelicot Require Coquelicot.

(** * Flyspeck's [matan], through the integrals that are its Taylor coefficients up to sign *)

Module Moments.
Local Set Warnings "-ambiguous-paths".
Import Coquelicot.Coquelicot.
Definition density k x t := t ^ (2 * k) / (1 + x * t ^ 2) ^ S k.
Definition moment k x : R := RInt (density k x) 0 1.

Lemma base_pos x t : -1 < x -> 0 <= t <= 1 -> 0 < 1 + x * t ^ 2.
Proof. intros X T. assert (0 <= t ^ 2 <= 1) by nra. destruct (Rle_dec 0 x); nra. Qed.
Lemma unit_ends t : Rmin 0 1 <= t <= Rmax 0 1 -> 0 <= t <= 1.
Proof. now rewrite Rmin_left, Rmax_right by apply Rle_0_1. Qed.
Lemma density_continuous k x t : -1 < x -> 0 <= t <= 1 -> continuous (density k x) t.
Proof.
  intros X T. apply (ex_derive_continuous (density k x)). unfold density. auto_derive.
  now apply (pow_nonzero (1 + x * t ^ 2) (S k)), Rgt_not_eq, base_pos.
Qed.
Lemma moment_is k x : -1 < x -> is_RInt (density k x) 0 1 (moment k x).
Proof.
  intros X. apply (RInt_correct (density k x)), (ex_RInt_continuous (density k x)).
  auto using density_continuous, unit_ends.
Qed.
Lemma integral (f g : R -> R) (l : R) : is_RInt f 0 1 l ->
  (forall t, 0 <= t <= 1 -> is_derive g t (f t) /\ continuous f t) -> l = g 1 - g 0.
Proof.
  intros L D. rewrite <- (is_RInt_unique _ _ _ _ L). apply (is_RInt_unique f).
  apply (is_RInt_derive g f); intros; now apply D, unit_ends.
Qed.
Lemma mix (f g : R -> R) (l m a b : R) : is_RInt f 0 1 l -> is_RInt g 0 1 m ->
  is_RInt (fun t => a * f t + b * g t) 0 1 (a * l + b * m).
Proof.
  intros F G. exact
    (is_RInt_plus _ _ _ _ _ _ (is_RInt_scal _ _ _ a _ F) (is_RInt_scal _ _ _ b _ G)).
Qed.

Lemma recurrence k x : -1 < x ->
  (2 * INR k + 1) * moment k x + - (2 * x * (INR k + 1)) * moment (S k) x = / (1 + x) ^ S k.
Proof.
  intros X. rewrite (integral _ (fun t => t ^ S (2 * k) / (1 + x * t ^ 2) ^ S k) _
    (mix _ _ _ _ _ _ (moment_is k x X) (moment_is (S k) x X))).
  - rewrite !pow1, Rmult_1_r, pow_i by apply Nat.lt_0_succ. unfold Rdiv. ring.
  - intros t T. pose proof (Rgt_not_eq _ _ (base_pos x t X T)) as B. split.
    + pose proof (pow_nonzero _ k B) as Bk. unfold density. rewrite Nat.mul_succ_r, pow_add.
      replace (2 * INR k) with (INR (2 * k)) by now rewrite mult_INR. generalize (2 * k)%nat.
      intros n.
      auto_derive; [now apply Rmult_integral_contrapositive_currified|].
      change (match n with O => 1 | S _ => INR n + 1 end) with (INR (S n)).
      change (match k with O => 1 | S _ => INR k + 1 end) with (INR (S k)).
      rewrite !S_INR. simpl in *. rewrite Rmult_1_r in *. now field.
    + apply (continuous_plus (fun t => _ * density k x t) (fun t => _ * density (S k) x t));
        apply (continuous_scal_r (K := R_AbsRing) (V := R_NormedModule)), density_continuous;
          trivial.
Qed.

Lemma matan_moment x : -1 < x -> matan x = moment 0 x.
Proof.
  intros X. pose proof (fun g => integral _ g _ (moment_is 0 x X)) as F. unfold matan.
  destruct (Rtotal_order 0 x) as [P|[<-|N]].
  - rewrite ite_true by trivial. pose proof (sqrt_sqrt x (Rlt_le _ _ P)) as E.
    apply sqrt_lt_R0 in P. revert E P. generalize (sqrt x). intros r E P.
    rewrite (F (fun t => atan (r * t) / r)); [rewrite Rmult_0_r, Rmult_1_r, atan_0; field; lra|].
    intros t T. split; [|now apply density_continuous]. auto_derive; trivial.
    unfold density. rewrite <- E. simpl. field. nra.
  - rewrite !ite_false by apply Rlt_irrefl. generalize (recurrence 0 0 X). simpl.
    rewrite Rplus_0_r, !Rmult_1_r, Rinv_1. lra.
  - rewrite ite_false, ite_true by lra.
    assert (E : sqrt (- x) * sqrt (- x) = - x) by (apply sqrt_sqrt; lra).
    assert (P : 0 < sqrt (- x)) by (apply sqrt_lt_R0; lra). revert E P. generalize (sqrt (- x)).
    intros r E P. assert (r < 1) by nra.
    rewrite (F (fun t => ln ((1 + r * t) / (1 - r * t)) / (2 * r))).
    + rewrite Rmult_0_r, Rmult_1_r. replace ((1 + 0) / (1 - 0)) with 1 by field. rewrite ln_1.
      field. lra.
    + intros t T. split; [|now apply density_continuous]. assert (0 <= r * t < 1) by nra.
      auto_derive.
      * repeat split; [lra|apply Rdiv_lt_0_compat; lra].
      * unfold density. replace x with (- (r * r)) by lra. simpl. field. nra.
Qed.

Lemma moment_pos k x : -1 < x -> 0 < moment k x.
Proof.
  intros X. apply RInt_gt_0; auto using Rlt_0_1, density_continuous. intros t T.
  apply Rdiv_lt_0_compat; apply pow_lt; [|apply base_pos]; lra.
Qed.
Lemma moment_falls k x y : -1 < x -> x < y -> moment k y < moment k x.
Proof.
  intros X L. assert (Y : -1 < y) by lra.
  apply RInt_lt; auto using Rlt_0_1, density_continuous. intros t T.
  apply Rmult_lt_compat_l; [now apply pow_lt|].
  assert (A : 0 < 1 + x * t ^ 2) by (apply base_pos; lra). assert (0 < t ^ 2) by now apply pow_lt.
  assert (B : 1 + x * t ^ 2 < 1 + y * t ^ 2) by nra.
  apply Rinv_lt_contravar; [apply Rmult_lt_0_compat; apply pow_lt; lra|].
  rewrite <- (SuccNat2Pos.id_succ k). apply pow_increases. lra.
Qed.

Lemma expansion l h a x : -1 < l -> l <= a <= h -> l <= x <= h ->
  moment 2 h * (x - a) ^ 2 <= moment 0 x - moment 0 a + (x - a) * moment 1 a <= moment 2 l *
    (x - a) ^ 2.
Proof.
  intros L A X. assert (Ha : -1 < a) by lra. assert (Hx : -1 < x) by lra.
  assert (H : -1 < h) by lra.
  pose proof (mix _ _ _ _ 1 (x - a) (mix _ _ _ _ 1 (-1) (moment_is 0 x Hx) (moment_is 0 a Ha))
    (moment_is 1 a Ha)) as M.
  replace (moment 0 x - _ + _) with (1 * (1 * moment 0 x + -1 * moment 0 a) + (x - a) * moment 1 a)
    by ring.
  pose proof (fun y Y => is_RInt_scal _ _ _ ((x - a) ^ 2) _ (moment_is 2 y Y)) as S.
  rewrite !(Rmult_comm (moment 2 _)).
  assert (B : forall t, 0 < t < 1 -> (x - a) ^ 2 * density 2 h t <=
    1 * (1 * density 0 x t + -1 * density 0 a t) + (x - a) * density 1 a t <=
      (x - a) ^ 2 * density 2 l t).
  { intros t T. assert (U : 0 <= t <= 1) by lra. pose proof (base_pos l t L U) as Pl.
    assert (Ba : 1 + l * t ^ 2 <= 1 + a * t ^ 2 <= 1 + h * t ^ 2)
      by (clear -A; pose proof (pow2_ge_0 t); nra).
    assert (Bx : 1 + l * t ^ 2 <= 1 + x * t ^ 2 <= 1 + h * t ^ 2)
      by (clear -X; pose proof (pow2_ge_0 t); nra).
    replace (1 * _ + _) with ((x - a) ^ 2 * (t ^ 4 / ((1 + x * t ^ 2) * (1 + a * t ^ 2) ^ 2)))
      by (unfold density; simpl in *; field; lra).
    split; (apply Rmult_le_compat_l; [apply pow2_ge_0|]);
      (apply Rmult_le_compat_l; [now apply pow_le|]);
      (apply Rinv_le_contravar; [apply Rmult_lt_0_compat; [|apply (pow_lt _ 2)]; lra|]);
      (apply Rmult_le_compat; [lra|apply (pow2_ge_0 (1 + _))|lra|apply (pow_incr _ _ 2); lra]). }
  split; [apply (is_RInt_le _ _ _ _ _ _ Rle_0_1 (S h H) M)|
    apply (is_RInt_le _ _ _ _ _ _ Rle_0_1 M (S l L))];
    intros; now apply B.
Qed.
End Moments.
Notation moment := Moments.moment.

Definition matan_at prec q :=
  let p := fine prec q in let r := sqrt_range p (abs (point q)) in
  if qle q0 q then div (atan_range p r) r
  else div (ln_range p (div (add one r) (sub one r))) (mul (number 2) r).
Fixpoint moment_at prec k q :=
  let n := number (Z.of_nat k) in
  if qeq q q0 then inv (add (mul (number 2) n) one) else
  match k with
  | O => matan_at prec q
  | S j => div (sub (mul (sub (mul (number 2) n) one) (moment_at prec j q))
      (inv (power (add one (point q)) (Pos.of_succ_nat j)))) (mul (mul (number 2) (point q)) n)
  end.
Lemma moment_at_ok prec k q : -1 < QR q -> mem (moment_at prec k q) (moment k (QR q)).
Proof.
  intros X. assert (N : forall k, mem (number (Z.of_nat k)) (INR k))
    by (intros; rewrite INR_IZR_INZ; apply number_ok).
  assert (Z : forall k, qeq q q0 = true -> moment k (QR q) = / (2 * INR k + 1)).
  { intros j ->%qeq_true. rewrite QR_0. pose proof (pos_INR j).
    assert (R := Moments.recurrence j 0 ltac:(lra)). rewrite Rplus_0_r, pow1, Rinv_1 in R.
    apply Rmult_eq_reg_l with (2 * INR j + 1); [rewrite Rinv_r|]; lra. }
  assert (NZ : qeq q q0 = false -> QR q <> 0).
  { Transparent qeq. unfold qeq. Opaque qeq. do 2 case qle_spec; rewrite QR_0; try easy; lra. }
  induction k as [|j H]; cbn [moment_at]; destruct (qeq q q0);
    try (rewrite Z; auto 7 with ranges; fail);
    specialize (NZ eq_refl).
  - rewrite <- Moments.matan_moment by trivial. unfold matan_at, matan.
    case qle_spec; rewrite QR_0; intros S.
    + rewrite ite_true by lra. rewrite <- (Rabs_pos_eq _ S). auto 7 with ranges.
    + rewrite ite_false, ite_true, <- (Rabs_left _ S) by lra.
      assert (0 <= sqrt (Rabs (QR q)) < 1).
      { split; [apply sqrt_pos|]. rewrite <- sqrt_1, (Rabs_left _ S). apply sqrt_lt_1_alt. lra. }
      apply div_ok; [apply ln_range_ok; [apply Rdiv_lt_0_compat; lra|]|]; auto 7 with ranges.
  - replace (moment (S j) (QR q)) with (((2 * INR (S j) - 1) * moment j (QR q) -
      / (1 + QR q) ^ Pos.to_nat (Pos.of_succ_nat j)) / (2 * QR q * INR (S j))).
    + auto 8 using power_ok with ranges.
    + rewrite SuccNat2Pos.id_succ, <- (Moments.recurrence j _ X), S_INR. pose proof (pos_INR j).
      field. lra.
Qed.
Definition moment_range prec k X :=
  meet positives (neg
    (monotone (Ends (From (qneg q1) true) Any) (fun q => neg (moment_at prec k q)) X)).
Lemma moment_range_ok prec k X x : -1 < x -> mem X x -> mem (moment_range prec k X) (moment k x).
Proof.
  assert (D : forall x, mem (Ends (From (qneg q1) true) Any) x <-> -1 < x)
    by (intros; unfold mem; simpl; rewrite QR_neg, QR_1; tauto).
  intros P M. apply meet_ok; [now apply positives_ok, Moments.moment_pos|].
  apply neg_back, (monotone_ok (fun x => - moment k x)); trivial; [| |now apply D].
  - intros a b A%D _ L. now apply Ropp_lt_contravar, Moments.moment_falls.
  - intros q Q%D. now apply neg_ok, moment_at_ok.
Qed.

Definition matan_range prec := moment_range prec 0.
Definition matan_slopes prec X a := Some (neg (moment_at prec 1 a), moment_range prec 2 X).
Lemma matan_range_ok prec X x : -1 < x -> mem X x -> mem (matan_range prec X) (matan x).
Proof. intros P. rewrite Moments.matan_moment by trivial. now apply moment_range_ok. Qed.
Lemma matan_slopes_ok prec X a : (forall x, mem X x -> -1 < x) -> mem X (QR a) ->
  expands matan X (QR a) (matan_slopes prec X a).
Proof.
  intros D A x M. rewrite !Moments.matan_moment by auto. exists (- moment 1 (QR a)).
  pose proof (neg_ok _ _ (moment_at_ok prec 1 a (D _ A))) as S. revert A S. generalize (QR a).
  intros y A S.
  destruct (Req_dec x y) as [->|N].
  { exists (moment 2 y). split; [|split]; auto using moment_range_ok. ring. }
  exists ((moment 0 x - moment 0 y + (x - y) * moment 1 y) / (x - y) ^ 2).
  split; [trivial|split; [|field; lra]].
  assert (L : mem X (Rmin x y)) by now apply Rmin_case.
  assert (H : mem X (Rmax x y)) by now apply Rmax_case.
  apply mem_between with (moment 2 (Rmax x y)) (moment 2 (Rmin x y)); auto using moment_range_ok.
  assert (0 < (x - y) ^ 2) by (rewrite <- Rsqr_pow2; apply Rsqr_pos_lt; lra).
  destruct (Moments.expansion (Rmin x y) (Rmax x y) y x); auto using Rmin_l, Rmin_r, Rmax_l, Rmax_r.
  split; [apply Rcomplements.Rle_div_r|apply Rcomplements.Rle_div_l]; trivial.
Qed.
#[global] Opaque matan_range.
