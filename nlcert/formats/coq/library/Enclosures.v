From Interval Require Float_full Specific_bigint Specific_ops.

(** * Elementary functions at rational points, by CoqInterval *)

Module Floats.
Import Xreal Basic Interval.Interval.Interval.
Module F := Specific_ops.SpecificFloat Specific_bigint.BigIntRadix2.
Module I := Float_full.FloatIntervalFull F.

Definition inward p q :=
  I.div p (I.fromZ p (BigZ.to_Z (numerator q))) (I.fromZ p (BigZ.to_Z (denominator q))).
Lemma inward_ok p q : contains (I.convert (inward p q)) (Xreal (QR q)).
Proof.
  destruct (fraction q) as [P ->].
  generalize (I.div_correct p _ _ _ _ (I.fromZ_correct p (BigZ.to_Z (numerator q)))
    (I.fromZ_correct p (BigZ.to_Z (denominator q)))).
  unfold Xbind2, Xdiv'. case is_zero_spec; trivial. intros Z. now elim (Rgt_not_eq _ _ P).
Qed.
Definition exactly (s : bool) m e :=
  let n := if s then Zneg m else Zpos m in
  match e with
  | Z0 => whole n
  | Zpos k => qmul (whole n) (qpow (whole 2) k)
  | Zneg k => qmul (whole n) (qinv (qpow (whole 2) k))
  end.
Definition bound_of (sign : bigQ -> bigQ) f :=
  match F.toF f with
  | Fnan => Any | Fzero => From (sign q0) false | Float s m e => From (sign (exactly s m e)) false
  end.
Definition outward (X : I.type) :=
  match X with
  | Float.Inan => reals | Float.Ibnd l h => Ends (bound_of (fun q => q) l) (bound_of qneg h)
  end.
Lemma exactly_ok s m e : QR (exactly s m e) = FtoR F.radix s m e.
Proof.
  destruct e; unfold exactly, FtoR; autorewrite with QR;
    now rewrite ?mult_IZR, ?Zpower_pos_powerRZ.
Qed.
Lemma outward_ok X x : contains (I.convert X) (Xreal x) -> mem (outward X) x.
Proof.
  destruct X as [|l h]; [intros _; apply reals_ok|]. intros [L H].
  change I.F.toX with (fun f => FtoX (F.toF f)) in L, H. cbv beta in L, H.
  split; cbn [outward low high]; unfold bound_of.
  - destruct (F.toF l); simpl; now rewrite ?QR_0, ?exactly_ok.
  - destruct (F.toF h); simpl; rewrite ?QR_neg, ?QR_0, ?exactly_ok; auto using Ropp_le_contravar.
Qed.

(** More bits for a very small or large argument, as [sin x] is within [x ^ 3] of [x]. *)
Definition fine prec q := Z.to_pos (Zpos prec + 3 * Z.abs (BigZ.to_Z
  (BigZ.sub (BigZ.log2 (BigZ.abs (numerator q))) (BigZ.log2 (denominator q))))).
(** Near a zero of the sine or cosine CoqInterval loses relative accuracy. More bits restore it. *)
Definition sharp prec Y :=
  match low Y, high Y with
  | From l _, From h _ =>
    let size := if qle q0 l then l else h in
    qle (qmul (qneg (qadd l h)) (qpow (whole 2) (prec - 6))) size
  | _, _ => true
  end.
Fixpoint doubling at_ prec tries bits :=
  let Y := at_ bits in
  match tries with
  | S tries => if sharp prec Y then Y else doubling at_ prec tries (xO bits)
  | O => Y
  end.
Definition through (f : F.precision -> I.type -> I.type) prec q :=
  doubling (fun bits => let p := F.PtoP bits in outward (f p (inward p q))) prec 3 (fine prec q).
Lemma through_ok g f prec q y : (forall p, I.extension g (f p)) -> g (Xreal (QR q)) = Xreal y ->
  mem (through f prec q) y.
Proof.
  intros E G. unfold through. set (at_ := fun bits => _).
  assert (A : forall bits, mem (at_ bits) y)
    by (intros; apply outward_ok; rewrite <- G; apply E, inward_ok).
  generalize 3%nat (fine prec q). intros n. induction n; intros bits; cbn [doubling]; trivial.
  now case sharp.
Qed.

Definition pi_at prec := outward (I.pi (F.PtoP prec)).
Lemma pi_ok prec : mem (pi_at prec) PI. Proof. apply outward_ok, I.pi_correct. Qed.
Lemma exp_ok prec q : mem (through I.exp prec q) (exp (QR q)).
Proof. now apply through_ok with (1 := I.exp_correct). Qed.
Lemma sin_ok prec q : mem (through I.sin prec q) (sin (QR q)).
Proof. now apply through_ok with (1 := I.sin_correct). Qed.
Lemma cos_ok prec q : mem (through I.cos prec q) (cos (QR q)).
Proof. now apply through_ok with (1 := I.cos_correct). Qed.
Lemma atan_ok prec q : mem (through I.atan prec q) (atan (QR q)).
Proof. now apply through_ok with (1 := I.atan_correct). Qed.
Lemma sqrt_ok prec q : mem (through I.sqrt prec q) (sqrt (QR q)).
Proof. now apply through_ok with (1 := I.sqrt_correct). Qed.
Lemma ln_ok prec q : 0 < QR q -> mem (through I.ln prec q) (ln (QR q)).
Proof.
  intros P. apply through_ok with (1 := I.ln_correct). unfold Xbind, Xln'.
  case is_positive_spec; trivial. lra.
Qed.
End Floats.
Notation fine := Floats.fine.
Notation pi_at := Floats.pi_at.
Notation through := Floats.through.

(** * Ranges of elementary functions, exact where an end's value is rational *)

Lemma mem_between X a b x : mem X a -> mem X b -> a <= x <= b -> mem X x.
Proof.
  intros [L _] [_ H] [A B%Ropp_le_contravar].
  split; [destruct (low X) as [| |q []]|destruct (high X) as [| |q []]]; simpl in *;
    eauto using Rle_trans, Rlt_le_trans.
Qed.
Lemma rises (f f' : R -> R) a b : a < b -> (forall c, a <= c <= b -> derivable_pt_lim f c (f' c)) ->
  (forall c, a < c < b -> 0 < f' c) -> f a < f b.
Proof. intros L D P. destruct (MVT_cor2 f f' a b L D) as [c [E C%P]]. nra. Qed.

Definition unless_point (at_ : bigQ -> interval) f X :=
  match only X with Some q => at_ q | None => f X end.
Lemma unless_point_ok (g : R -> R) at_ f X x : mem X x ->
  (forall q, x = QR q -> mem (at_ q) (g (QR q))) -> mem (f X) (g x) ->
    mem (unless_point at_ f X) (g x).
Proof.
  intros M A F. unfold unless_point. destruct only eqn:E; trivial.
  pose proof (only_ok _ _ _ E M) as ->. auto.
Qed.
Definition monotone D at_ := unless_point at_ (increasing D at_).
Lemma monotone_ok (f : R -> R) D at_ X x :
  (forall a b, mem D a -> mem D b -> a < b -> f a < f b) ->
  (forall q, mem D (QR q) -> mem (at_ q) (f (QR q))) ->
  mem D x -> mem X x -> mem (monotone D at_ X) (f x).
Proof. intros. apply unless_point_ok; auto using increasing_ok. intros q ->. auto. Qed.
(** [f x] is [y], whatever the precision. *)
Definition special x y (at_ : bigQ -> interval) q := if qeq q (whole x) then number y else at_ q.
Lemma special_ok (f : R -> R) x y at_ q : f (IZR x) = IZR y -> mem (at_ q) (f (QR q)) ->
  mem (special x y at_ q) (f (QR q)).
Proof.
  intros E M. unfold special. destruct qeq eqn:Q; trivial.
  rewrite (qeq_true _ _ Q), QR_whole, E. apply number_ok.
Qed.
Definition one := number 1.
Definition half X := mul (point (qinv (whole 2))) X.
Lemma half_ok X x : mem X x -> mem (half X) (x / 2).
Proof. unfold Rdiv. rewrite Rmult_comm, <- (QR_whole 2), <- QR_inv. apply mul_ok, point_ok. Qed.
Definition square X := power X 2.
Lemma square_ok X x : mem X x -> mem (square X) (x ^ 2). Proof. apply (power_ok X x 2). Qed.
Lemma one_in : mem one 1. Proof. apply number_ok. Qed.
#[export] Hint Resolve half_ok square_ok one_in Floats.pi_ok : ranges.

(** Past [limit] the value's digits would fill the memory. *)
Definition exp_at prec := special 0 1 (fun q =>
  let limit := whole (2048 + 16 * Zpos prec) in
  let at_ := through Floats.I.exp prec in
  if qle limit q then Ends (low (at_ limit)) Any
  else if qle q (qneg limit) then Ends Any (high (at_ (qneg limit))) else at_ q).
Definition exp_range prec X := meet positives (monotone reals (exp_at prec) X).
Lemma exp_range_ok prec X x : mem X x -> mem (exp_range prec X) (exp x).
Proof.
  intros M. apply meet_ok; [apply positives_ok, exp_pos|].
  apply monotone_ok; auto using exp_increasing, reals_ok. intros q _.
  apply special_ok; [apply exp_0|]. cbv zeta. generalize (whole (2048 + 16 * Zpos prec)). intros l.
  assert (W : forall b x y, above b x -> x <= y -> above b y)
    by (intros [| |? []]; simpl; eauto using Rle_trans, Rlt_le_trans).
  assert (E : forall x y, x <= y -> exp x <= exp y)
    by (intros a b [L| ->]; auto using Rlt_le, exp_increasing, Rle_refl).
  case qle_spec; intros A; [|case qle_spec; intros B; [|apply Floats.exp_ok]]; split; try exact I.
  - apply (W _ _ _ (proj1 (Floats.exp_ok prec l))). auto.
  - apply (W _ _ _ (proj2 (Floats.exp_ok prec _))). auto using Ropp_le_contravar.
Qed.

Definition ln_range prec := monotone positives (special 1 0 (through Floats.I.ln prec)).
Lemma ln_range_ok prec X x : 0 < x -> mem X x -> mem (ln_range prec X) (ln x).
Proof.
  intros P%positives_ok. apply monotone_ok; trivial.
  - intros a b A%positives_ok _. now apply ln_increasing.
  - intros q Q%positives_ok. apply special_ok; auto using ln_1, Floats.ln_ok.
Qed.

Definition atan_range prec X :=
  let H := half (pi_at prec) in
  meet (join (neg H) H) (monotone reals (special 0 0 (through Floats.I.atan prec)) X).
Lemma atan_range_ok prec X x : mem X x -> mem (atan_range prec X) (atan x).
Proof.
  intros M. apply meet_ok.
  - apply mem_between with (- (PI / 2)) (PI / 2); [apply join_l|apply join_r|]; auto with ranges.
    pose proof (atan_bound x). lra.
  - apply monotone_ok; auto using atan_increasing, reals_ok. intros.
    apply special_ok; auto using atan_0, Floats.atan_ok.
Qed.
#[export] Hint Resolve exp_range_ok ln_range_ok atan_range_ok : ranges.

(** ** Powers *)

Lemma Rpower_pos x y : 0 < Rpower x y. Proof. apply exp_pos. Qed.
Lemma root_power r n k : 0 < r -> Rpower (r ^ Pos.to_nat k) (Q2R (n # k)) = powerRZ r n.
Proof.
  intros P. rewrite <- Rpower_pow, Rpower_mult, powerRZ_Rpower, INR_IZR_INZ, positive_nat_Z
    by trivial.
  f_equal. unfold Q2R. simpl. field. now apply not_0_IZR.
Qed.
(** A guess at the integer [k]-th root; it is checked where it is used. *)
Definition guess_root k n :=
  if (k =? 2)%positive then BigZ.sqrt n else
  (fix search bits r :=
    match bits with
    | O => r
    | S b => let s := BigZ.add r (BigZ.pow_N BigZ.two (N.of_nat b)) in
      search b (if BigZ.leb (BigZ.pow_pos s k) n then s else r)
    end) (S (Z.to_nat (BigZ.to_Z (BigZ.log2 n) / Zpos k))) BigZ.zero.
Definition power_at prec (y : Q) q :=
  let root n := BigQ.Qz (guess_root (Qden y) n) in
  let r := qmul (root (numerator q)) (qinv (root (denominator q))) in
  if if qle r q0 then false else qeq (qpow r (Qden y)) q then integer_power (point r) (Qnum y)
  else if (Qden y =? 2)%positive then integer_power (through Floats.I.sqrt prec q) (Qnum y)
  else exp_range prec (mul (point (BigQ.of_Q y)) (ln_range prec (point q))).
Lemma power_at_ok prec y q : 0 < QR q -> mem (power_at prec y q) (Rpower (QR q) (Q2R y)).
Proof.
  intros P. destruct y as [n k]. unfold power_at. cbn [Qnum Qden]. generalize (qmul
    (BigQ.Qz (guess_root k (numerator q))) (qinv (BigQ.Qz (guess_root k (denominator q))))).
    intros r.
  destruct (if qle r q0 then _ else _) eqn:E; [|case Pos.eqb_spec; [intros ->|intros _]].
  - revert E. case qle_spec; [easy|]. rewrite QR_0. intros R <-%qeq_true.
    rewrite QR_pow, root_power by trivial. apply integer_power_ok; auto using point_ok, Rgt_not_eq.
  - rewrite <- (pow2_sqrt (QR q)) by now left. apply sqrt_lt_R0 in P.
    rewrite (root_power _ n 2) by trivial.
    apply integer_power_ok; auto using Floats.sqrt_ok, Rgt_not_eq.
  - unfold Rpower. rewrite <- QR_of_Q. auto with ranges.
Qed.
Definition power_range prec y X := meet positives
  (if qle y q0 then
    if qle q0 y then one
    else inv (meet positives (monotone positives (power_at prec (BigQ.to_Q (qneg y))) X))
  else monotone positives (power_at prec (BigQ.to_Q y)) X).
Lemma power_range_ok prec y X x : 0 < x -> mem X x -> mem (power_range prec y X) (Rpower x (QR y)).
Proof.
  intros P M. assert (U : forall z, 0 < QR z ->
    mem (monotone positives (power_at prec (BigQ.to_Q z)) X) (Rpower x (QR z))).
  { intros z Z. apply (monotone_ok (fun x => Rpower x (QR z))); trivial;
      [| |now apply positives_ok].
    - intros a b A%positives_ok _ L. now apply Rlt_Rpower_l.
    - intros q Q%positives_ok. rewrite <- (QR_to_Q z). now apply power_at_ok. }
  apply meet_ok; [apply positives_ok, Rpower_pos|].
  case qle_spec; rewrite QR_0; auto. case qle_spec; rewrite QR_0; intros A B.
  - rewrite (Rle_antisym _ _ B A), Rpower_O; auto with ranges.
  - rewrite <- (Ropp_involutive (QR y)), Rpower_Ropp, <- QR_neg.
    apply inv_ok, meet_ok, U; [apply positives_ok, Rpower_pos|rewrite QR_neg; lra].
Qed.

(** The power of the positive part. *)
Definition ramp y x := ite (0 < x) (Rpower x y) 0.
Definition ramp_range prec y := by_sign (fun _ => zero) zero (power_range prec y).
Lemma ramp_range_ok prec y X x : mem X x -> mem (ramp_range prec y X) (ramp (QR y) x).
Proof.
  intros M. apply by_sign_ok; trivial; intros; unfold ramp.
  1, 2: rewrite ite_false by lra; apply number_ok.
  rewrite ite_true by trivial. now apply power_range_ok.
Qed.
Definition one_half := qinv (whole 2).
Lemma sqrt_ramp x : sqrt x = ramp (QR one_half) x.
Proof.
  unfold ramp, one_half. rewrite QR_inv, QR_whole.
  destruct (ite_spec (0 < x) (Rpower x (/ 2)) 0) as [[P ->]|[P ->]].
  - now rewrite Rpower_sqrt.
  - now apply sqrt_neg_0, Rnot_lt_le.
Qed.
Definition sqrt_range prec := ramp_range prec one_half.
Lemma sqrt_range_ok prec X x : mem X x -> mem (sqrt_range prec X) (sqrt x).
Proof. rewrite sqrt_ramp. apply ramp_range_ok. Qed.
#[export] Hint Resolve ramp_range_ok sqrt_range_ok : ranges.

(** ** Sine and cosine *)

Definition floor q := BigZ.to_Z (BigZ.div (numerator q) (denominator q)).
Definition wave j x := cos (x - IZR j * (PI / 2)).
Lemma wave_period j k x : wave j x = wave (j + 4 * k) x.
Proof.
  unfold wave. rewrite plus_IZR, mult_IZR.
  replace (x - (IZR j + 4 * IZR k) * (PI / 2)) with (x - IZR j * (PI / 2) - 2 * (IZR k * PI))
    by field.
  rewrite (cos_minus _ (2 * _)), cos_2a_sin, sin_2a, (sin_eq_0_1 (IZR k * PI)) by eauto. ring.
Qed.
(** A lower bound of [wave j] from those at the ends, if no trough lies between [a] and [b]. *)
Definition wave_low prec j a s A b t B :=
  let H := half (pi_at (fine prec (qadd q1 (qmul a a)))) in
  let guess := match low H with From h _ => floor (qmul (qadd a b) (qinv (qadd h h))) | _ =>
    0%Z end in
  let n := (j + 4 * ((guess - j + 2) / 4))%Z in
  if subset (sub (point a) (mul (number (n - 2)) H)) nonnegatives &&
     subset (sub (mul (number (n + 2)) H) (point b)) nonnegatives
  then either (carried s A) (carried t B) else From (qneg q1) false.
Lemma wave_low_ok prec j a s A b t B x :
  above A (wave j (QR a)) -> above B (wave j (QR b)) ->
  QR a < x \/ s = false /\ QR a = x -> x < QR b \/ t = false /\ QR b = x ->
  above (wave_low prec j a s A b t B) (wave j x).
Proof.
  intros HA HB L H. unfold wave_low. cbv zeta. set (k := (_ / 4)%Z). clearbody k.
  destruct (_ && _) eqn:W; [|simpl; rewrite QR_neg, QR_1; apply COS_bound].
  apply andb_prop in W as [U V]. rewrite (wave_period j k) in *. set (n := (j + 4 * k)%Z) in *.
  apply (subset_ok _ _ (QR a - IZR (n - 2) * (PI / 2))), nonnegatives_ok in U; auto with ranges.
  apply (subset_ok _ _ (IZR (n + 2) * (PI / 2) - QR b)), nonnegatives_ok in V; auto with ranges.
  rewrite minus_IZR in U. rewrite plus_IZR in V. clearbody n. apply either_ok.
  destruct (Rle_dec x (IZR n * (PI / 2))); [left; apply (carried_ok _ _ _ _ HA); clear H|
    right; apply (carried_ok _ _ _ _ HB); clear L; rename H into L];
    (destruct L as [L|[-> ->]]; [left|now right]); unfold wave.
  - rewrite <- (cos_neg (x - _)), <- (cos_neg (QR a - _)). apply cos_decreasing_1; lra.
  - apply cos_decreasing_1; lra.
Qed.
Definition unit_ := between (qneg q1) q1.
Lemma unit_ok x : mem unit_ x <-> -1 <= x <= 1.
Proof. unfold unit_. now rewrite between_ok, QR_neg, QR_1. Qed.
Definition wave_range prec j (at_ : bigQ -> interval) := unless_point at_ (fun X =>
  match low X, high X with
  | From a s, From h t =>
    let b := qneg h in let A := at_ a in let B := at_ b in
    Ends (wave_low prec j a s (low A) b t (low B)) (wave_low prec (j + 2) a s (high A) b t (high B))
  | _, _ => unit_
  end).
Lemma wave_range_ok prec j at_ X x : (forall q, mem (at_ q) (wave j (QR q))) -> mem X x ->
  mem (meet unit_ (wave_range prec j at_ X)) (wave j x).
Proof.
  intros A M. assert (U : mem unit_ (wave j x)) by apply unit_ok, COS_bound.
  apply meet_ok, unless_point_ok; trivial. destruct M as [L H].
  destruct (low X) as [| |a s], (high X) as [| |h t]; trivial.
  assert (N : forall x, - wave j x = wave (j + 2) x).
  { intros y. unfold wave.
    rewrite plus_IZR, <- (Ropp_involutive (cos (_ - (_ + 2) * _))), <- (neg_cos (_ - (_ + 2) * _)).
    do 2 f_equal. field. }
  assert (QR a < x \/ s = false /\ QR a = x) by (destruct s; [|destruct L]; auto).
  assert (x < QR (qneg h) \/ t = false /\ QR (qneg h) = x)
    by (rewrite QR_neg; destruct t; simpl in
    H; [left|destruct H; [left|right; split; trivial]]; lra).
  split; cbn [low high]; rewrite ?N; apply wave_low_ok; trivial; rewrite <- ?N; apply A.
Qed.
Definition cos_range prec X :=
  meet unit_ (wave_range prec 0 (special 0 1 (through Floats.I.cos prec)) X).
Definition sin_range prec X :=
  meet unit_ (wave_range prec 1 (special 0 0 (through Floats.I.sin prec)) X).
Lemma cos_range_ok prec X x : mem X x -> mem (cos_range prec X) (cos x).
Proof.
  assert (E : forall x, cos x = wave 0 x) by (intros; unfold wave; f_equal; ring).
  rewrite E. apply wave_range_ok. intros. rewrite <- E.
  apply special_ok; auto using cos_0, Floats.cos_ok.
Qed.
Lemma sin_range_ok prec X x : mem X x -> mem (sin_range prec X) (sin x).
Proof.
  assert (E : forall x, sin x = wave 1 x)
    by (intros; unfold wave; rewrite <- cos_shift, <- cos_neg; f_equal; ring).
  rewrite E. apply wave_range_ok. intros. rewrite <- E.
  apply special_ok; auto using sin_0, Floats.sin_ok.
Qed.
#[export] Hint Resolve cos_range_ok sin_range_ok : ranges.

(** On [X], [f] is its value at [a] plus a slope from [S] and a curvature from [C]. *)
Definition expands (f : R -> R) X a (SC : option (interval * interval)) :=
  match SC with
  | Some (Slopes, C) => forall x, mem X x ->
    exists s c, mem Slopes s /\ mem C c /\ f x = f a + (s + c * (x - a)) * (x - a)
  | None => True
  end.
#[global] Opaque exp_range ln_range atan_range power_range ramp_range sqrt_range cos_range sin_range
  half square one Floats.pi_at.
