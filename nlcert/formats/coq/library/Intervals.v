From Coq Require QArith Qreals List Bool Lra.
From Bignums Require BigQ.
Import QArith_base Qreals List ListNotations Bool Lra BigN BigZ BigQ Rdefinitions.
Local Open Scope bool_scope.
Local Open Scope R_scope.
Local Set Bullet Behavior "Strict Subproofs". (* loading CoqInterval turns this off *)

(** * Rationals on machine words, and their values *)

Definition QR (q : bigQ) : R := Q2R (BigQ.to_Q q).
Definition whole (z : Z) : bigQ := BigQ.Qz (BigZ.of_Z z).
Definition q0 := whole 0.
Definition q1 := whole 1.
Definition qadd := BigQ.add_norm.
Definition qmul := BigQ.mul_norm.
Definition qneg := BigQ.opp.
Definition qinv := BigQ.inv.
Definition qpow := BigQ.power_pos.
Definition qsub a b := qadd a (qneg b).
Definition qle a b := match BigQ.compare a b with Gt => false | _ => true end.
Definition qeq a b := qle a b && qle b a.

Lemma QR_whole z : QR (whole z) = IZR z.
Proof. unfold QR, Q2R. simpl. now rewrite BigZ.spec_of_Z, Rinv_1, Rmult_1_r. Qed.
Lemma QR_0 : QR q0 = 0. Proof. apply QR_whole. Qed.
Lemma QR_1 : QR q1 = 1. Proof. apply QR_whole. Qed.
Lemma QR_to_Q q : Q2R (BigQ.to_Q q) = QR q. Proof. reflexivity. Qed.
Lemma QR_of_Q q : QR (BigQ.of_Q q) = Q2R q. Proof. apply Qeq_eqR, BigQ.spec_of_Q. Qed.
Lemma QR_red q : QR (BigQ.red q) = QR q. Proof. apply Qeq_eqR, BigQ.spec_red. Qed.
Lemma QR_add a b : QR (qadd a b) = QR a + QR b.
Proof. unfold QR. rewrite <- Q2R_plus. apply Qeq_eqR, BigQ.spec_add_norm. Qed.
Lemma QR_mul a b : QR (qmul a b) = QR a * QR b.
Proof. unfold QR. rewrite <- Q2R_mult. apply Qeq_eqR, BigQ.spec_mul_norm. Qed.
Lemma QR_neg a : QR (qneg a) = - QR a.
Proof. unfold QR. rewrite <- Q2R_opp. apply Qeq_eqR, BigQ.spec_opp. Qed.
Lemma QR_sub a b : QR (qsub a b) = QR a - QR b.
Proof. unfold qsub. now rewrite QR_add, QR_neg. Qed.
Lemma QR_inv a : QR (qinv a) = / QR a.
Proof.
  unfold QR, qinv. rewrite (Qeq_eqR _ _ (BigQ.spec_inv a)), RMicromega.Q2R_inv_ext.
  case_eq (Qeq_bool (BigQ.to_Q a) 0); intros E; trivial.
  now rewrite (Qeq_eqR _ _ (Qeq_bool_eq _ _ E)), RMicromega.Q2R_0, Rinv_0.
Qed.
Lemma QR_pow a n : QR (qpow a n) = QR a ^ Pos.to_nat n.
Proof.
  unfold QR, qpow. rewrite (Qeq_eqR _ _ (BigQ.spec_power_pos a n)).
  apply (RMicromega.Q2RpowerRZ _ (Zpos n)). now right.
Qed.
#[export] Hint Rewrite QR_0 QR_1 QR_whole QR_of_Q QR_add QR_mul QR_neg QR_sub QR_inv QR_pow : QR.

Lemma qle_spec a b : BoolSpec (QR a <= QR b) (QR b < QR a) (qle a b).
Proof.
  unfold qle. rewrite BigQ.spec_compare. case Qcompare_spec; constructor.
  - now apply Req_le, Qeq_eqR.
  - now apply Rlt_le, Qlt_Rlt.
  - now apply Qlt_Rlt.
Qed.
Lemma qle_true a b : qle a b = true -> QR a <= QR b. Proof. now case qle_spec. Qed.
Lemma qeq_true a b : qeq a b = true -> QR a = QR b.
Proof. intros [A B]%andb_prop. apply Rle_antisym; now apply qle_true. Qed.

Definition numerator (q : bigQ) : bigZ :=
  match q with BigQ.Qz n => n | BigQ.Qq n d => if BigN.eqb d BigN.zero then BigZ.zero else n end.
Definition denominator (q : bigQ) : bigZ :=
  match q with
  | BigQ.Qz _ => BigZ.one
  | BigQ.Qq _ d => if BigN.eqb d BigN.zero then BigZ.one else BigZ.Pos d
  end.
Definition ZR (z : bigZ) : R := IZR (BigZ.to_Z z).
Lemma fraction q : 0 < ZR (denominator q) /\ QR q = ZR (numerator q) / ZR (denominator q).
Proof.
  destruct q as [n|n d]; [split; [exact Rlt_0_1|reflexivity]|].
  unfold QR, numerator, denominator, BigQ.to_Q. rewrite BigN.spec_eqb.
  change (BigN.to_Z BigN.zero) with 0%Z.
  case Z.eqb_spec; intros N; [split; [exact Rlt_0_1|reflexivity]|].
  assert (0 < BigN.to_Z d)%Z by (apply Z.le_neq; split; [apply BigN.spec_pos|auto]).
  split; [now apply IZR_lt|]. unfold Q2R. simpl. now rewrite Z2Pos.id.
Qed.
#[global] Opaque QR whole q0 q1 qadd qmul qneg qinv qpow qsub qle qeq.

Lemma ite_spec (P : Prop) a b : P /\ ite P a b = a \/ ~ P /\ ite P a b = b.
Proof.
  unfold ite. case ClassicalDedekindReals.sig_not_dec; [intros H%Classical_Prop.NNPP|]; auto.
Qed.
Lemma ite_true (P : Prop) a b : P -> ite P a b = a.
Proof. now destruct (ite_spec P a b) as [[]|[]]. Qed.
Lemma ite_false (P : Prop) a b : ~ P -> ite P a b = b.
Proof. now destruct (ite_spec P a b) as [[]|[]]. Qed.

(** * Exact intervals, whose ends may be open or infinite *)

Inductive bound := Any | Never | From (q : bigQ) (strict : bool).
Definition above b x :=
  match b with
  | Any => True | Never => False | From q true => QR q < x | From q false => QR q <= x
  end.
(** A lower bound on [x], and one on [- x]. *)
Record interval := Ends { low : bound; high : bound }.
Definition mem X x := above (low X) x /\ above (high X) (- x).

Definition stronger a b :=
  match a, b with
  | Never, _ | _, Any => true
  | From p s, From q t => if implb t s then qle q p else negb (qle p q)
  | _, _ => false
  end.
Lemma stronger_ok a b x : stronger a b = true -> above a x -> above b x.
Proof.
  destruct a as [| |p []], b as [| |q []]; simpl; trivial; try discriminate; try contradiction;
    case qle_spec; try discriminate; lra.
Qed.
Definition opposite b :=
  match b with Any => Never | Never => Any | From q s => From (qneg q) (negb s) end.
Lemma opposite_ok b x : above (opposite b) (- x) <-> ~ above b x.
Proof. destruct b as [| |q []]; simpl; rewrite ?QR_neg; try tauto; lra. Qed.

Definition reals := Ends Any Any.
Definition empty := Ends Never Never.
Definition between a b := Ends (From a false) (From (qneg b) false).
Definition point q := between q q.
Definition positives := Ends (From q0 true) Any.
Definition nonnegatives := Ends (From q0 false) Any.
Definition nonpositives := Ends Any (From q0 false).
Definition number z := point (whole z).
Definition is_empty X := stronger (low X) (opposite (high X)) ||
  match low X, high X with Never, _ | _, Never => true | _, _ => false end.
Definition subset X Y := stronger (low X) (low Y) && stronger (high X) (high Y).

Lemma reals_ok x : mem reals x. Proof. now split. Qed.
Lemma between_ok a b x : mem (between a b) x <-> QR a <= x <= QR b.
Proof. unfold mem. simpl. rewrite QR_neg. lra. Qed.
Lemma point_ok q : mem (point q) (QR q). Proof. apply between_ok. split; apply Rle_refl. Qed.
Lemma point_eq q x : mem (point q) x -> x = QR q.
Proof. intros []%between_ok. now apply Rle_antisym. Qed.
Lemma number_ok z : mem (number z) (IZR z). Proof. rewrite <- QR_whole. apply point_ok. Qed.
Lemma positives_ok x : mem positives x <-> 0 < x.
Proof. unfold mem. simpl. rewrite QR_0. tauto. Qed.
Lemma nonnegatives_ok x : mem nonnegatives x <-> 0 <= x.
Proof. unfold mem. simpl. rewrite QR_0. tauto. Qed.
Lemma nonpositives_ok x : mem nonpositives x <-> x <= 0.
Proof. unfold mem. simpl. rewrite QR_0. lra. Qed.
Lemma is_empty_ok X x : mem X x -> is_empty X = false.
Proof.
  intros [L H]. apply orb_false_intro; [|now destruct (low X), (high X)].
  apply not_true_is_false. intros S. apply (proj1 (opposite_ok (high X) (- x))); trivial.
  rewrite Ropp_involutive. now apply (stronger_ok _ _ _ S).
Qed.
Lemma subset_ok X Y x : subset X Y = true -> mem X x -> mem Y x.
Proof. intros [A B]%andb_prop []. split; eauto using stronger_ok. Qed.

Definition both a b := if stronger a b then a else b.
Definition either a b := if stronger a b then b else if stronger b a then a else Any.
Definition meet X Y :=
  let Z := Ends (both (low X) (low Y)) (both (high X) (high Y)) in if is_empty Z then empty else Z.
Definition join X Y := Ends (either (low X) (low Y)) (either (high X) (high Y)).
Definition meets X Y := negb (is_empty (meet X Y)).

Lemma meet_ok X Y x : mem X x -> mem Y x -> mem (meet X Y) x.
Proof.
  intros [] []. unfold meet. set (Z := Ends _ _).
  assert (M : mem Z x) by (split; simpl; unfold both; now case stronger).
  now rewrite (is_empty_ok _ _ M).
Qed.
Lemma either_ok a b x : above a x \/ above b x -> above (either a b) x.
Proof.
  unfold either. case_eq (stronger a b); [|case_eq (stronger b a); [|easy]];
    intuition eauto using stronger_ok.
Qed.
Lemma join_l X Y x : mem X x -> mem (join X Y) x.
Proof. intros []. split; apply either_ok; now left. Qed.
Lemma join_r X Y x : mem Y x -> mem (join X Y) x.
Proof. intros []. split; apply either_ok; now right. Qed.
Lemma meets_ok X Y x : mem X x -> mem Y x -> meets X Y = true.
Proof. intros A B. unfold meets. now rewrite (is_empty_ok _ x) by now apply meet_ok. Qed.

Definition neg X := Ends (high X) (low X).
Definition bound_add a b :=
  match a, b with
  | From p s, From q t => From (qadd p q) (s || t)
  | Never, _ | _, Never => Never
  | _, _ => Any
  end.
Definition add X Y := Ends (bound_add (low X) (low Y)) (bound_add (high X) (high Y)).
Definition sub X Y := add X (neg Y).

Lemma neg_ok X x : mem X x -> mem (neg X) (- x).
Proof. intros []. split; simpl; now rewrite ?Ropp_involutive. Qed.
Lemma neg_back X x : mem X (- x) -> mem (neg X) x.
Proof. intros H%neg_ok. now rewrite Ropp_involutive in H. Qed.
Lemma bound_add_ok a b x y : above a x -> above b y -> above (bound_add a b) (x + y).
Proof.
  destruct a as [| |p []], b as [| |q []]; simpl; trivial; rewrite QR_add;
    auto using Rplus_lt_compat, Rplus_le_compat, Rplus_lt_le_compat, Rplus_le_lt_compat.
Qed.
Lemma add_ok X Y x y : mem X x -> mem Y y -> mem (add X Y) (x + y).
Proof. intros [] []. split; rewrite ?Ropp_plus_distr; now apply bound_add_ok. Qed.
Lemma sub_ok X Y x y : mem X x -> mem Y y -> mem (sub X Y) (x - y).
Proof. intros. now apply add_ok, neg_ok. Qed.

Definition has_zero X := stronger (From q0 false) (low X) && stronger (From q0 false) (high X).
Lemma has_zero_ok X : mem X 0 -> has_zero X = true.
Proof.
  assert (Z : forall b, above b 0 -> stronger (From q0 false) b = true).
  { intros [| |q []]; simpl; try easy; case qle_spec; rewrite QR_0; trivial; lra. }
  intros [L H]. rewrite Ropp_0 in H. unfold has_zero. now rewrite !Z.
Qed.
Lemma nonzero_ok X x : mem X x -> negb (has_zero X) = true -> x <> 0.
Proof. intros M N ->. now rewrite has_zero_ok in N. Qed.

(** [right] gets the positive part of [X], and [left] that of [- X]. *)
Definition on_positive f X := let P := meet X positives in if is_empty P then empty else f P.
Definition by_sign left zero right X :=
  join (join (on_positive left (neg X)) (on_positive right X)) (if has_zero X then zero else empty).
Lemma on_positive_ok f X x y :
  mem X x -> 0 < x -> (forall P, mem P x -> mem (f P) y) -> mem (on_positive f X) y.
Proof.
  intros M P%positives_ok F. pose proof (meet_ok _ _ _ M P) as B.
  unfold on_positive. rewrite (is_empty_ok _ _ B). auto.
Qed.
Lemma by_sign_ok (g : R -> R) left zero right X x : mem X x ->
  (forall P t, x = - t -> 0 < t -> mem P t -> mem (left P) (g (- t))) ->
  (x = 0 -> mem zero (g 0)) ->
  (forall P, 0 < x -> mem P x -> mem (right P) (g x)) -> mem (by_sign left zero right X) (g x).
Proof.
  intros M L Z R. destruct (Rtotal_order x 0) as [N%Ropp_0_gt_lt_contravar|[->|P]].
  - apply join_l, join_l, on_positive_ok with (- x); auto using neg_ok. intros P H.
    rewrite <- (Ropp_involutive x). apply L; auto using eq_sym, Ropp_involutive.
  - apply join_r. rewrite has_zero_ok; auto.
  - apply join_l, join_r, on_positive_ok with x; auto.
Qed.

Definition mul_positive X Y := Ends
  match low X, low Y with
  | From a s, From b t => if qle q0 a && qle q0 b then From (qmul a b) (s || t) else Any
  | _, _ => Any
  end
  match high X, high Y with From a s, From b t => From (qneg (qmul a b)) (s || t) | _, _ => Any end.
Lemma mul_positive_ok X Y x y : 0 < x -> 0 < y -> mem X x -> mem Y y ->
  mem (mul_positive X Y) (x * y).
Proof.
  intros Px Py [A B] [C D]. split; simpl.
  - clear B D. destruct (low X) as [| |a s], (low Y) as [| |b t]; try exact I.
    do 2 (case qle_spec; try easy). rewrite QR_0.
    destruct s, t; simpl in *; rewrite QR_mul; nra.
  - clear A C. destruct (high X) as [| |a s], (high Y) as [| |b t]; try exact I.
    destruct s, t; simpl in *; rewrite QR_neg, QR_mul; nra.
Qed.
Definition zero := number 0.
Definition odd f := by_sign (fun P => neg (f P)) zero f.
Definition mul X Y := odd (fun P => odd (mul_positive P) Y) X.
Lemma odd_ok (g : R -> R) f X x : mem X x -> (forall t, g (- t) = - g t) ->
  (forall P t, 0 < t -> mem P t -> mem (f P) (g t)) -> mem (odd f X) (g x).
Proof.
  intros M O F. apply by_sign_ok; auto; intros.
  - rewrite O. auto using neg_ok.
  - replace (g 0) with 0; [apply number_ok|]. specialize (O 0). rewrite Ropp_0 in O. lra.
Qed.
Lemma mul_ok X Y x y : mem X x -> mem Y y -> mem (mul X Y) (x * y).
Proof.
  intros A B. apply (odd_ok (fun x => x * y)); auto using Ropp_mult_distr_l_reverse. intros.
  apply (odd_ok (Rmult t)); auto using Ropp_mult_distr_r_reverse, mul_positive_ok.
Qed.

Definition abs := by_sign (fun P => P) zero (fun P => P).
Lemma abs_ok X x : mem X x -> mem (abs X) (Rabs x).
Proof.
  intros M. apply by_sign_ok; trivial; intros.
  - rewrite Rabs_Ropp, Rabs_pos_eq; auto using Rlt_le.
  - rewrite Rabs_R0. apply number_ok.
  - rewrite Rabs_pos_eq; auto using Rlt_le.
Qed.

(** The range of a function that increases strictly on [D], from enclosures [at_] of its values. *)
Definition carried (s : bool) b := match b with From q t => From q (s || t) | _ => b end.
Definition increasing D (at_ : bigQ -> interval) X := Ends
  match low X with
  | From q s => if subset (point q) D then carried s (low (at_ q)) else Any | b => b
  end
  match high X with
  | From q s => if subset (point (qneg q)) D then carried s (high (at_ (qneg q))) else Any | b => b
  end.
Lemma carried_ok (s : bool) b x y :
  above b x -> x < y \/ s = false /\ x = y -> above (carried s b) y.
Proof.
  intros A [L|[-> <-]]; [|now destruct b].
  destruct b as [| |q []], s; simpl in *; eauto using Rlt_le, Rle_lt_trans.
Qed.
Lemma increasing_ok (f : R -> R) D at_ X x :
  (forall a b, mem D a -> mem D b -> a < b -> f a < f b) ->
  (forall q, mem D (QR q) -> mem (at_ q) (f (QR q))) ->
  mem D x -> mem X x -> mem (increasing D at_ X) (f x).
Proof.
  intros F A Dx [L H]. split; simpl.
  - destruct (low X) as [| |q s]; trivial. case_eq (subset (point q) D); [|easy].
    intros Dq%(fun S => subset_ok _ _ _ S (point_ok q)). apply carried_ok with (f (QR q)).
    + now apply A.
    + destruct s; [|destruct L as [L| ->]]; auto.
  - destruct (high X) as [| |q s]; trivial. case_eq (subset (point (qneg q)) D); [|easy].
    intros Dq%(fun S => subset_ok _ _ _ S (point_ok _)).
    apply carried_ok with (- f (QR (qneg q))); [now apply A|]. rewrite QR_neg in *.
    destruct s; [|destruct H as [H| ->]; [|rewrite Ropp_involutive; auto]];
      left; apply Ropp_lt_contravar, F; trivial; simpl in H; lra.
Qed.

Definition inv := odd (fun P =>
  meet positives (neg (increasing positives (fun q => neg (point (qinv q))) P))).
Definition div X Y := mul X (inv Y).
(** Without the value [/ 0 = 0], for an [x] that is known not to be 0. *)
Definition inv_nonzero X := join (inv (meet X positives)) (inv (meet X (neg positives))).
Lemma inv_ok X x : mem X x -> mem (inv X) (/ x).
Proof.
  intros M. apply odd_ok; auto using Rinv_opp. intros P t T Pt.
  apply meet_ok; [now apply positives_ok, Rinv_0_lt_compat|].
  apply neg_back, (increasing_ok (fun t => - / t)); trivial; [| |now apply positives_ok].
  - intros a b A%positives_ok B%positives_ok L.
    auto using Ropp_lt_contravar, Rinv_lt_contravar, Rmult_lt_0_compat.
  - intros q _. rewrite <- QR_inv. apply neg_ok, point_ok.
Qed.
Lemma div_ok X Y x y : mem X x -> mem Y y -> mem (div X Y) (x / y).
Proof. intros. now apply mul_ok, inv_ok. Qed.
Lemma inv_nonzero_ok X x : mem X x -> x <> 0 -> mem (inv_nonzero X) (/ x).
Proof.
  intros M [N|P]%Rdichotomy; [apply join_r|apply join_l]; apply inv_ok, meet_ok; trivial.
  - now apply neg_back, positives_ok, Ropp_0_gt_lt_contravar.
  - now apply positives_ok.
Qed.

Lemma pow_increases a b n : 0 <= a < b -> a ^ Pos.to_nat n < b ^ Pos.to_nat n.
Proof.
  intros [A L]. destruct (Pos2Nat.is_succ n) as [k ->]. induction k; [now rewrite !pow_1|].
  apply (Rmult_le_0_lt_compat a b (a ^ S k) (b ^ S k)); auto using pow_le.
Qed.
Definition power X n :=
  let f := increasing nonnegatives (fun q => point (qpow q n)) in
  match n with xH => X | _ => by_sign (fun P => mul (point (qpow (qneg q1) n)) (f P)) zero f X end.
Lemma power_ok X x n : mem X x -> mem (power X n) (x ^ Pos.to_nat n).
Proof.
  intros M. unfold power. set (f := increasing _ _).
  assert (F : forall P t, 0 < t -> mem P t -> mem (f P) (t ^ Pos.to_nat n)).
  { intros P t T%Rlt_le%nonnegatives_ok. apply (increasing_ok (fun t => t ^ _)); trivial.
    - intros a b A%nonnegatives_ok _ L. now apply pow_increases.
    - intros q _. rewrite <- QR_pow. apply point_ok. }
  enough (mem (by_sign (fun P => mul (point (qpow (qneg q1) n)) (f P)) zero f X) (x ^ Pos.to_nat n))
    by (destruct n; trivial; now rewrite pow_1).
  apply (by_sign_ok (fun t => t ^ _)); auto; intros.
  - replace (- t) with (QR (qneg q1) * t) by (rewrite QR_neg, QR_1; ring).
    rewrite Rpow_mult_distr, <- QR_pow. auto using mul_ok, point_ok.
  - rewrite pow_i by apply Pos2Nat.is_pos. apply number_ok.
Qed.
Definition integer_power X z :=
  match z with Z0 => number 1 | Zpos n => power X n | Zneg n => inv_nonzero (power X n) end.
Lemma integer_power_ok X x z : mem X x -> ((z < 0)%Z -> x <> 0) ->
  mem (integer_power X z) (powerRZ x z).
Proof.
  intros M N. destruct z; [apply number_ok|now apply power_ok|].
  apply inv_nonzero_ok; [now apply power_ok|now apply pow_nonzero, N].
Qed.

Definition min X Y := Ends (either (low X) (low Y)) (both (high X) (high Y)).
Definition max X Y := neg (min (neg X) (neg Y)).
Lemma min_ok X Y x y : mem X x -> mem Y y -> mem (min X Y) (Rmin x y).
Proof.
  intros [] []. split; simpl; [apply either_ok, Rmin_case; auto|].
  assert (U : forall b s t, above b (- s) -> t <= s -> above b (- t)).
  { intros [| |q []] s t A L%Ropp_le_contravar; simpl in *; eauto using Rle_trans, Rlt_le_trans. }
  unfold both. case stronger; eauto using Rmin_l, Rmin_r.
Qed.
Lemma max_ok X Y x y : mem X x -> mem Y y -> mem (max X Y) (Rmax x y).
Proof. intros. apply neg_back. rewrite Ropp_Rmax. auto using min_ok, neg_ok. Qed.

Definition only X := match low X with From q _ => if subset X (point q) then Some q else None
  | _ => None end.
Lemma only_ok X q x : only X = Some q -> mem X x -> x = QR q.
Proof.
  unfold only. destruct (low X) as [| |p s]; try easy. case_eq (subset X (point p)); [|easy].
  intros S [= <-] M. eauto using point_eq, subset_ok.
Qed.

#[export] Hint Resolve reals_ok point_ok number_ok neg_ok add_ok sub_ok mul_ok abs_ok inv_ok div_ok
  min_ok max_ok : ranges.
#[global] Opaque reals point number neg add sub mul abs inv div min max meet join power
  integer_power inv_nonzero by_sign increasing subset is_empty has_zero only.
